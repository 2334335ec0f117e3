"""Figures that others published, to set beside ours.

All but the last are from Li, Fan and Xu (2020), doi:10.2991/ijcis.d.200127.001.
"""

ALGORITHMS = ["rdim-pso", "pso-w", "cpso-h", "clpso", "slpso", "tlbo", "cso", "jaya"]

# Table 13: on how many functions each of ALGORITHMS[1:] is worse than RDIM-PSO, level, better.
SIGNS = {
    30: ["23/6/1", "26/0/4", "26/1/3", "29/0/1", "25/2/3", "14/5/11", "30/0/0"],
    50: ["21/3/6", "20/6/4", "21/2/7", "23/2/5", "23/2/5", "14/4/12", "29/0/1"],
    100: ["23/2/5", "19/4/7", "15/5/10", "22/1/7", "19/5/6", "16/4/10", "29/0/1"],
}

# Tables 15, 17 and 19: Friedman ranks of ALGORITHMS.
RANKS = {
    30: [2.0167, 3.7667, 5.3667, 4.2833, 6.2667, 4.15, 2.75, 7.4],
    50: [2.65, 4.4833, 4.5667, 3.6167, 5.9, 4.3833, 2.7, 7.7],
    100: [3.0833, 4.5667, 4.1833, 3.3833, 5.4, 4.4167, 3.1667, 7.8],
}

# Tables 20-22: the mean training loss and the mean test loss of ALGORITHMS.
# fmt: off
NETWORKS = {
    "siso": (
        [4.5627e-5, 2.0497e-4, 9.8596e-4, 5.9241e-3, 6.8686e-5, 3.7084e-3, 1.0683e-4, 1.5481e-2],
        [6.8852e-5, 6.2057e-3, 2.9835e-2, 3.4094e-3, 7.9149e-5, 3.2755e-3, 1.6601e-4, 8.4399e-3],
    ),
    "lorenz": (
        [1.6213e-4, 4.5861e-4, 1.2946e-2, 5.2244e-3, 2.8744e-4, 5.0261e-3, 1.9086e-4, 1.3970e-2],
        [1.6839e-4, 4.7360e-4, 1.3313e-2, 5.3556e-3, 3.0806e-4, 5.1453e-3, 2.0688e-4, 1.4490e-2],
    ),
    "box-jenkins": (
        [6.6152e-4, 2.7440e-3, 7.9915e-2, 4.3867e-2, 7.8569e-4, 3.1100e-3, 1.2168e-3, 1.2345e-1],
        [1.4904e-3, 4.2470e-3, 1.2020e-1, 4.4900e-2, 1.7505e-3, 4.0338e-3, 2.4789e-3, 1.3974e-1],
    ),
}

# Tanabe and Fukunaga, IEEE CEC 2014, Table I: L-SHADE's mean error on f1-f30 at D = 30, over 51
# runs of 300,000 evaluations, to the two digits printed there.
LSHADE = [
    0, 0, 0, 0, 20, 1.4e-7, 0, 0, 6.8, 0.016,
    1200, 0.16, 0.12, 0.24, 2.1, 8.5, 190, 5.9, 3.7, 3.1,
    87, 28, 320, 220, 200, 100, 300, 840, 720, 1200,
]
# fmt: on
