"""Textbook models, each as its equations, its values and any options."""

from tests.support import model

LOGISTIC = "r*x*(1 - x/K)"
PREDATION = {"r": 1, "K": 6, "a": 1, "h": 0.4, "c": 0.6, "m": 0.3}


def predation(response, prey=LOGISTIC, **more):
    """With `response` as what one predator eats."""
    return {"x": f"{prey} - {response}*y", "y": f"c*{response}*y - m*y"}, PREDATION | more


def a_map(equations, **values):
    return equations, values | {"kind": "map"}


MODELS = {
    "linear response": predation("a*x"),
    "Holling I": predation("min(a*x, h)", h=2),
    "Holling II": predation("a*x/(1 + a*h*x)"),
    "Holling III": predation("a*x^2/(h^2 + x^2)"),
    "Holling IV": predation("a*x/(h + x^2)"),
    "Hill": predation("a*x^n/(h^n + x^n)", n=2.5),
    "Ivlev": predation("a*(1 - exp(-h*x))"),
    "Beddington": predation("a*x/(h + x + b*y)", b=0.3),
    "ratio-dependent": predation("a*x/(x + h*y)"),
    "Allee": predation("a*x", "r*x*(x/A - 1)*(1 - x/K)", A=0.3),
    "prey under a quota": predation("a*x", f"{LOGISTIC} - H", H=0.2),
    "Bazykin": (
        {"x": f"{LOGISTIC} - a*x*y/(h + x)", "y": "c*a*x*y/(h + x) - m*y - q*y^2"},
        PREDATION | {"q": 0.05},
    ),
    "Holling-Tanner": ({"x": f"{LOGISTIC} - a*x*y/(h + x)", "y": "m*y*(1 - y/(c*x))"}, PREDATION),
    "budworm": ({"x": f"{LOGISTIC} - x^2/(1 + x^2)"}, {"r": 0.5, "K": 10}),
    "theta-logistic": ({"x": "r*x*(1 - (x/K)^theta) - E*x"}, {"r": 1, "K": 5, "theta": 2, "E": 0.3}),
    "Gompertz": ({"x": "r*x*log(K/x) - E*x"}, {"r": 1, "K": 5, "E": 0.3}),
    "mutualism": (
        {"x": "x*(a*y/(1 + y) - d - x)", "y": "y*(b*x/(1 + x) - m - y)"},
        {"a": 4, "b": 4, "d": 0.5, "m": 0.2},
    ),
    "chemostat": (
        {"S": "D*(S0 - S) - m*S*x/(Y*(a + S))", "x": "m*S*x/(a + S) - D*x"},
        {"D": 0.3, "S0": 5, "m": 1, "a": 1, "Y": 0.5},
    ),
    "two in a chemostat": (
        {
            "S": "D*(S0 - S) - m1*S*x/(a1 + S) - m2*S*y/(a2 + S)",
            "x": "m1*S*x/(a1 + S) - D*x",
            "y": "m2*S*y/(a2 + S) - D*y",
        },
        {"D": 0.3, "S0": 5, "m1": 1, "a1": 1, "m2": 0.8, "a2": 0.4},
    ),
    "three competitors": (
        {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - b*x - y - a*z)", "z": "z*(1 - a*x - b*y - z)"},
        {"a": 0.6, "b": 1.2},
    ),
    "linear food chain": (
        {"x": f"{LOGISTIC} - a*x*y", "y": "c*a*x*y - m*y - b*y*z", "z": "f*b*y*z - d*z"},
        PREDATION | {"b": 1, "f": 0.5, "d": 0.1},
    ),
    "intraguild predation": (
        {"x": f"{LOGISTIC} - a*x*y - h*x*z", "y": "c*a*x*y - m*y - b*y*z", "z": "g*h*x*z + f*b*y*z - d*z"},
        PREDATION | {"b": 1, "f": 0.5, "d": 0.5, "g": 0.1},
    ),
    "Hastings and Powell": (
        {
            "x": f"{LOGISTIC} - a1*x*y/(b1 + x)",
            "y": "c1*a1*x*y/(b1 + x) - a2*y*z/(b2 + y) - d1*y",
            "z": "c2*a2*y*z/(b2 + y) - d2*z",
        },
        {
            "r": 1,
            "K": 1,
            "a1": 1.6,
            "b1": 0.5,
            "c1": 1,
            "a2": 0.05,
            "b2": 0.5,
            "c2": 1,
            "d1": 0.4,
            "d2": 0.01,
        },
    ),
    "SIR with births": (
        {"S": "Lambda - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I", "R": "gamma*I - mu*R"},
        {"Lambda": 1, "beta": 0.1, "gamma": 0.5, "mu": 0.05},
    ),
    "SIR with standard incidence": (
        {
            "S": "Lambda - beta*S*I/(S + I + R) - mu*S",
            "I": "beta*S*I/(S + I + R) - (gamma + mu + alpha)*I",
            "R": "gamma*I - mu*R",
        },
        {"Lambda": 1, "beta": 1, "gamma": 0.3, "mu": 0.05, "alpha": 0.1},
    ),
    "closed SIR": (
        {"S": "-beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I"},
        {"beta": 0.01, "gamma": 0.3, "start": (99, 1, 0)},
    ),
    "SIRS with a total": (
        {"S": "-beta*S*I/(S + I + R) + w*R", "I": "beta*S*I/(S + I + R) - gamma*I", "R": "gamma*I - w*R"},
        {"beta": 0.5, "gamma": 0.2, "w": 0.05, "start": (990, 10, 0)},
    ),
    "SEIRS with a total": (
        {"S": "w*R - beta*S*I", "E": "beta*S*I - sigma*E", "I": "sigma*E - gamma*I", "R": "gamma*I - w*R"},
        {"beta": 0.005, "gamma": 0.2, "w": 0.05, "sigma": 0.3, "start": (99, 0, 1, 0)},
    ),
    "Ross-Macdonald": (
        {"x": "a*b*m*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - mu*y"},
        {"a": 0.3, "b": 0.5, "c": 0.5, "m": 2, "r": 0.05, "mu": 0.1},
    ),
    "host and vector": (
        {"S": "A - b*S*V - mu*S", "I": "b*S*V - (g + mu)*I", "U": "B - c*U*I - d*U", "V": "c*U*I - d*V"},
        {"A": 1, "B": 5, "b": 0.01, "c": 0.02, "mu": 0.05, "g": 0.2, "d": 0.2},
    ),
    "virus": (
        {"T": "lambda - d*T - beta*T*V", "I": "beta*T*V - delta*I", "V": "p*I - c*V"},
        {"lambda": 10, "d": 0.1, "beta": 0.001, "delta": 0.5, "p": 50, "c": 3},
    ),
    "plankton with yields": (
        {"N": "-u*N*P + m*P/q + d*Z/q", "P": "q*u*N*P - m*P - g*P*Z", "Z": "g*P*Z - d*Z"},
        {"u": 1, "q": 0.5, "m": 0.1, "g": 1, "d": 0.2},
    ),
    "landings": ({"x": f"{LOGISTIC} - E*x", "landed": "E*x"}, {"r": 1, "K": 5, "E": 0.3}),
    "Ricker": a_map({"x": "x*exp(r*(1 - x/K))"}, r=1.5, K=10),
    "Ricker stock": a_map({"x": "a*x*exp(-b*x)"}, a=4, b=0.1),
    "logistic map": a_map({"x": "r*x*(1 - x)"}, r=2.5, start=(0.3,)),
    "Beverton-Holt": a_map({"x": "R*x/(1 + x/M) - H"}, R=3, M=10, H=1),
    "Hassell": a_map({"x": "R*x/(1 + a*x)^b"}, R=5, a=0.1, b=3),
    "Nicholson-Bailey": a_map({"H": "R*H*exp(-a*P)", "P": "c*H*(1 - exp(-a*P))"}, R=2, a=0.1, c=1),
    "May": a_map({"H": "R*H*(1 + a*P/k)^(-k)", "P": "c*H*(1 - (1 + a*P/k)^(-k))"}, R=2, a=0.1, c=1, k=0.6),
    "host with a limit": a_map(
        {"H": "H*exp(r*(1 - H/K) - a*P)", "P": "c*H*(1 - exp(-a*P))"}, r=1, K=20, a=0.1, c=1
    ),
    "Ricker competition": a_map(
        {"x": "x*exp(r*(1 - x - a*y))", "y": "y*exp(s*(1 - y - b*x))"}, r=1.5, s=1.8, a=0.5, b=0.6
    ),
    "Leslie-Gower map": a_map({"x": "R*x/(1 + x + a*y)", "y": "Q*y/(1 + y + b*x)"}, R=3, Q=2.5, a=0.5, b=0.6),
    "three stages": a_map({"x": "f*z/(1 + z)", "y": "s*x", "z": "p*y + q*z"}, f=5, s=0.5, p=0.6, q=0.3),
    "SIS map": a_map({"S": "S*exp(-b*I) + g*I", "I": "S*(1 - exp(-b*I)) + (1 - g)*I"}, b=0.5, g=0.3),
}


def textbook(name):
    equations, values = MODELS[name]
    return model(equations, **values)
