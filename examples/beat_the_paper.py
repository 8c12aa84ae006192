import numpy as np
from scipy.optimize import minimize

import leoical


def mine(channel, power_w, target_m=50):  # fully digital: the most spectral efficiency near a position error
    start = leoical.solve(channel, power_w, "admm", rho=0.5, structure="fully_digital").precoder()

    def cost(x):  # x holds the precoder's real and imaginary parts, at any scale
        w = (scale := np.sqrt(power_w) / np.linalg.norm(x)) * x.view(complex).reshape(start.shape)
        score, slopes = leoical.score(channel, w), leoical.gradients(channel, w)
        miss = np.log(score.apeb_m / target_m)
        slope = 40 * miss * slopes.apeb_m / score.apeb_m - slopes.spectral_efficiency
        slope -= w * np.vdot(w, slope).real / power_w  # the power is fixed
        return 20 * miss**2 - score.spectral_efficiency, scale * slope.ravel().view(float)

    x = minimize(cost, start.ravel().view(float), jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
    return np.sqrt(power_w) * x.view(complex).reshape(start.shape) / np.linalg.norm(x)


methods = {"Mine": mine, "ADMM": ("admm", {"rho": 0.5}), "Direct": ("direct", {"max_apeb_m": 50})}
found = leoical.compare(methods, {"array": (8, 8), "rf_chains": 8, "subcarriers": 32, "terminals.count": 3}, drops=20)
leoical.table(found, versus="ADMM", metrics=["spectral_efficiency", "apeb_m"]).save("table.tex")
leoical.figure(found).savefig("figure.pdf")
