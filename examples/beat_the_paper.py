import numpy as np
from scipy.optimize import minimize

import leoical


def mine(channel, power_w, price=3.0):
    """Fully digital. Maximizes SE − price·ln(APEB) over x, the real and imaginary parts of W at any scale."""
    start = leoical.solve(channel, power_w, "admm", structure="fully_digital").precoder()

    def cost(x):
        w = (scale := np.sqrt(power_w) / np.linalg.norm(x)) * x.view(complex).reshape(start.shape)
        score, slopes = leoical.score(channel, w), leoical.gradients(channel, w)
        slope = price * slopes.apeb_m / score.apeb_m - slopes.spectral_efficiency
        slope -= w * np.vdot(w, slope).real / power_w
        return price * np.log(score.apeb_m) - score.spectral_efficiency, scale * slope.ravel().view(float)

    x = minimize(cost, start.ravel().view(float), jac=True, method="L-BFGS-B", options={"maxiter": 80}).x
    return np.sqrt(power_w) * x.view(complex).reshape(start.shape) / np.linalg.norm(x)


methods = {"Mine": mine, "ADMM": "admm", "Direct": ("direct", {"max_apeb_m": 100})}
found = leoical.compare(methods, {"array": (8, 8), "rf_chains": 8, "subcarriers": 32, "terminals.count": 3}, drops=20)
leoical.table(found, versus="ADMM").save("table.tex")
leoical.figure(found).savefig("figure.pdf")
