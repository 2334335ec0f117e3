# A 5 V regulator that wastes the least current, and holds its voltage at every supply and
# temperature. It needs ngspice, which on Debian and Ubuntu is the package of that name.
objective:
  command: [ngspice, -b, regulator.cir]
  templates: [regulator.cir]
  outputs: {vout: 'vout = (\S+)', iq: 'iq = (\S+)'}
space:
  variables:  # in ohms
    r_bias: {low: 1000, high: 50000, log: true}
    r_zener: {low: 300, high: 100000, log: true}
    r_top: {low: 1000, high: 8000}
cases: {vin: [9, 15], temp: [-20, 27, 85]}
goals: {max(iq): minimize}
constraints: [4.75 <= vout <= 5.25]
stop: {evaluations: 60}
seed: 1
