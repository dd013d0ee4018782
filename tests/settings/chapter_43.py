LIGHT = {"think_rate": 0.1237}  # a load of 0.05
HEAVY = {"think_rate": 5.3}  # a load of 0.95

ASSUMPTION, CHANGED = "starts = lam * (1 - y)\n", "starts = lam * (1 - y) / 2\n"
FOLLOW = ["Many sources approximations", "Many sources insensitivity"]


def draw(random):
    min_rate, size_rate = (round(10 ** random.uniform(-1, 1), 2) for _ in range(2))
    filling = random.uniform(0.05, 0.95)  # the active fraction that fills the link
    active = filling * random.uniform(0.05, 0.95)
    return {
        "think_rate": float(f"{size_rate * min_rate * active / (1 - active):.3g}"),
        "size_rate": size_rate,
        "peak_rate": round(min_rate * random.choice([1, 1.1, 1.5, 2, 3, 10]), 3),
        "min_rate": min_rate,
        "capacity": float(f"{filling * min_rate:.3g}"),
    }
