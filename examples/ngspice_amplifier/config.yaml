# A transistor amplifier from E12 resistors that draws the least power, with a gain of 26 dB and at
# most 2% distortion. It needs ngspice, which on Debian and Ubuntu is the package of that name.
objective:
  command: [ngspice, -b, amp.cir]
  templates: [amp.cir]
  outputs:
    power: 'power\s*=\s*(\S+)'  # from the supply, in watts
    gain: 'gain_db\s*=\s*(\S+)'  # at 1 kHz
    distortion: 'THD:\s*(\S+)\s*%'  # of a 50 mV sine
space:
  variables:  # in ohms
    r1: {values: [47000, 56000, 68000, 82000, 100000, 120000, 150000, 180000, 220000, 270000]}
    r2: {values: [8200, 10000, 12000, 15000, 18000, 22000, 27000, 33000, 39000, 47000]}
    rc: {values: [2200, 2700, 3300, 3900, 4700, 5600, 6800, 8200, 10000, 12000, 15000]}
    re1: {values: [47, 56, 68, 82, 100, 120, 150, 180, 220, 270]}
    re2: {values: [330, 390, 470, 560, 680, 820, 1000, 1200, 1500, 1800, 2200]}
goals: {power: minimize}
constraints:
  - gain >= 26
  - distortion <= 2
  - r2 <= 20 * (re1 + re2)  # so that the bias depends little on the transistor's current gain
stop: {evaluations: 300}
evaluation: {timeout: 30, cache: true}
seed: 1
