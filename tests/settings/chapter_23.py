LIGHT = {
    "short_load": 0.05,
    "long_load": 0.05,
    "lane": 1,
    "line_loads": [0.05, 0.05],
    "star_load": 0.05,
}
HEAVY = {
    "short_load": 5,
    "long_load": 5,
    "lane": 0.05,
    "line_loads": [5, 5, 5, 1, 0.5, 1.1, 3],
    "star_load": 5,
}

ASSUMPTION, CHANGED = "piling_up = lam - mu * R\n", "piling_up = 2 * lam - mu * R\n"
FOLLOW = ["Parking lot scenarios", "Figure 5.6", "Figure 5.7", "Figure 5.9", "Star scenarios"]


def draw(random):
    def load():
        return round(0.05 * 100 ** random.random(), random.choice([1, 3])) or 0.1

    return {
        "short_load": load(),
        "long_load": load(),
        "lane": round(random.uniform(0.05, 1.1), 2),
        "line_loads": [load() for _ in range(random.randint(2, 7))],
        "star_load": load(),
    }
