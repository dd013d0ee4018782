import chapter_41

LIGHT, HEAVY = chapter_41.LIGHT, chapter_41.HEAVY

ASSUMPTION = "return (link.N - i) * link.lam, link.mu * sent\n"
CHANGED = "return (link.N - i) * link.lam, 2 * link.mu * sent\n"
FOLLOW = ["Figure 1", "Figure 2", "Figure 3", "Access designs"]


def draw(random):
    link = chapter_41.draw(random)
    threshold = random.choice([0, 0.1, 1, 2, 5, 20]) / link["size_rate"]
    return link | {"threshold": round(threshold, 3)}
