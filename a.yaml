scenario: '[(2 4 3) (3 2)]'
representation: Non-signaling Collins-Gisin
coefficients: [6, -4, -6, 0, 2, -5, -2, 2, -9, 5, 1, 0, 5, 6, 0, -8, 2, 8, 1, 3, 0, -5, -9, 7, 4, 7, -9, -9]