"""The plug-in estimator of Kutta, Askin and Dunsche (arXiv 2212.04739).

It estimates both densities and puts them into the formula of the Rényi divergence, so its bounds
hold only asymptotically. `kinds.choose_histogram` decides from training data how outputs are
counted, `fit.fit_plugin` turns the counts into densities, and `floored` computes the bound.
"""
