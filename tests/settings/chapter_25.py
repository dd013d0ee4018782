LIGHT = {"load": 1.1, "patience": 1}
HEAVY = {"load": 5, "patience": 5000}

ASSUMPTION, CHANGED = (
    "lasts = sp.exp(-nu * y * x)",
    "lasts = (1 + nu * y * x) * sp.exp(-nu * y * x)",
)
FOLLOW = ["Who finishes", "Success and goodput", "Patience needed"]


def draw(random):
    return {
        "load": round(1 + 0.1 * 40 ** random.random(), 3),
        "patience": round(0.5 * 10_000 ** random.random(), 1),
    }
