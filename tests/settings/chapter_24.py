LIGHT = {
    "short_load": 0.05,
    "long_load": 0.05,
    "lane": 1,
    "mean_size": 0.1,
    "initial": [0.1, 0.1],
    "surge_loads": [0.05, 0.05],
    "surge": [1, 0],
}
HEAVY = {
    "short_load": 5,
    "long_load": 5,
    "lane": 0.05,
    "mean_size": 100,
    "initial": [50, 5],
    "surge_loads": [5, 1.1, 5, 0.5, 3],
    "surge": [0, 100, 1, 20, 0],
}

ASSUMPTION, CHANGED = "ending = mu\n", "ending = 2 * mu\n"
FOLLOW = ["Scaled paths", "Fluid iteration", "Permanent flows", "Figure 5.4"]


def draw(random):
    def spread(low, high):
        return float(f"{low * (high / low) ** random.random():.2g}")

    classes = range(random.randint(2, 5))
    return {
        "short_load": spread(0.05, 5),
        "long_load": spread(0.05, 5),
        "lane": round(random.uniform(0.05, 1.1), 2),
        "mean_size": spread(0.1, 100),
        "initial": [spread(0.1, 20), spread(0.1, 20)],
        "surge_loads": [spread(0.05, 5) for _ in classes],
        "surge": [random.choice([0, 1, spread(0.1, 50)]) for _ in classes],
    }
