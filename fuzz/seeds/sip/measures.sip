# A moment problem: how likely can x >= 4 be, for a distribution on [0, 5] with mean 1 and variance 1/4?

measure tail of x in [4, 5]
measure rest of x in [0, 5]
maximize integral(tail, 1)

integral(tail, [1, x, x^2]) + integral(rest, [1, x, x^2]) == [1, 1, 5/4]
