"""Tables 2 to 6 of Pozzi, Ciaramella, Volkwein and Raimondo, "Optimal design of experiments for a lithium-ion cell".

Values are in the order of DEFAULT_PARAMETERS. Tables 3, 5 and 6 print the rows of D_s and of k with the labels p and n
exchanged; here they are exchanged back, since only then do they agree with the paper's Table 1 and with its model.
"""

DESIGNED, CONSTANT, MULTISTEP = "designed", "constant current", "multistep"

# Table 2: seconds on the authors' computer, and the trace of the covariance, by the number of blocks.
BLOCKS = {1: (68.51, 0.020), 4: (18.30, 0.025)}

# Tables 3 and 6, by plant.
ESTIMATES = {
    "spme-pozzi": {
        DESIGNED: (0.9979, 1.0052, 1.0136, 1.0004, 0.9920, 0.9896, 1.0044),
        CONSTANT: (1.0105, 0.9944, 1.0975, 1.0192, 0.9707, 0.9460, 1.0866),
        MULTISTEP: (0.9911, 0.9579, 0.9990, 1.0498, 1.0029, 0.9885, 0.9903),
    },
    "p2d": {
        DESIGNED: (0.6150, 0.9472, 0.4478, 0.9065, 1.1164, 0.8897, 1.0011),
        CONSTANT: (0.1000, 0.8537, 0.4303, 0.7288, 0.8236, 0.7742, 0.7331),
        MULTISTEP: (0.8776, 0.8905, 2.2264, 0.7400, 0.8508, 1.1032, 1.3804),
    },
}

# Table 4: the condition number and the collinearity index.
INDICES = {DESIGNED: (577.0, 152.0), CONSTANT: (31963.0, 7548.0), MULTISTEP: (260.0, 110.0)}

# Table 5, by the number of experiments. The paper heads the first set "after 1", but ten equal runs would then give a
# tenth of it, and give a fifth: it holds the variances after two.
VARIANCES = {
    2: {
        DESIGNED: (5e-5, 8e-4, 6e-3, 9e-4, 6e-4, 2.5e-3, 1.5e-3),
        CONSTANT: (1.21, 0.92, 6.97, 0.01, 0.59, 1.10, 14.88),
        MULTISTEP: (0.0636, 0.0225, 0.5488, 0.0166, 0.038, 0.1004, 0.8118),
    },
    10: {
        DESIGNED: (1e-5, 1.6e-4, 1.2e-3, 1.86e-4, 1e-4, 4.9e-4, 3e-4),
        CONSTANT: (0.24, 0.19, 1.39, 2.9e-3, 0.12, 0.22, 2.98),
        MULTISTEP: (1e-4, 4e-4, 6e-4, 5e-4, 1e-5, 1e-4, 1e-4),
    },
}
