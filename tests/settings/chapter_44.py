LIGHT = {"think_rate": 0.1237}  # a load of 0.05
HEAVY = {"think_rate": 5.3}  # a load of 0.95

ASSUMPTION, CHANGED = "starts = lam * (1 - y)\n", "starts = lam * (1 - y) / 2\n"
FOLLOW = ["Path phases", "Cheapest paths", "Figure 4"]


def draw(random):
    min_rate, size_rate = (round(10 ** random.uniform(-1, 1), 2) for _ in range(2))
    filling = random.uniform(0.05, 0.95)  # the active fraction that fills the link
    active = filling * random.uniform(0.05, 0.95)
    level = round(10 ** random.uniform(-2, 1) / size_rate, 4)
    return {
        "think_rate": float(f"{size_rate * min_rate * active / (1 - active):.3g}"),
        "size_rate": size_rate,
        "peak_rate": round(min_rate * random.choice([1, 1.1, 1.5, 2, 3, 10]), 3),
        "min_rate": min_rate,
        "capacity": float(f"{filling * min_rate:.3g}"),
        "threshold": round(level * random.choice([0, 0.05, 0.25, 0.5, 0.75, 0.95]), 6),
        "level": level,
    }
