LIGHT = {"load": 0.05, "frame": 2, "active": 1, "mean_rate": 1}
HEAVY = {"load": 0.95, "frame": 24, "active": 18, "mean_rate": 1000}

ASSUMPTION, CHANGED = "speed = 1\n", "speed = 2\n"
FOLLOW = ["Frames delay", "Frames by slot", "Table III", "Table III, delays"]


def draw(random):
    frame = round(64 ** random.random())
    return {
        "load": round(random.uniform(0.05, 0.95), 3),
        "frame": frame,
        "active": random.randint(1, frame),
        "mean_rate": round(10 ** random.uniform(-1, 3), 2),
    }
