"""Put everyday questions to random systems, and count how many are answered, and how quickly.

python everyday.py [seed] [calls for each model]
"""

import random
import statistics
import sys
import time
import warnings
from collections import Counter

import sojourn as sj

SLOW = 5  # CPU seconds


def any_law(draw, mean):
    """One of the input laws, with this mean."""
    return draw.choice(
        [
            sj.Deterministic(mean),
            sj.Discrete([mean / 2, 3 * mean], [0.8, 0.2]),
            sj.Erlang(3, 3 / mean),
            sj.Exponential(1 / mean),
            sj.HyperExponential([0.8, 0.2], [2 / mean, 1 / (3 * mean)]),
            sj.Pareto(3, 2 * mean),
            sj.Poisson(mean),
            sj.Rayleigh(mean),
            sj.Uniform(0, 2 * mean),
        ]
    )


def ask(draw, law):
    questions = [law.mean, law.var, law.decay_rate, lambda: law.lst(0.5), lambda: law.ppf(0.99)]
    questions += [lambda x=x: law.sf(x) for x in (1.5, 6, 25)]
    return draw.choice(questions)()


def sharing(draw, load):
    queue = sj.ProcessorSharing(load, any_law(draw, 1))
    return ask(draw, queue.sojourn_time(draw.choice([None, None, 0.2, 1, 5])))


def varying(draw, load):
    link = sj.MarkovFluid([[-1, 1], [2, -2]], [1.25, 0.5])
    queue = sj.VaryingProcessorSharing(any_law(draw, 1), any_law(draw, load), link)
    return draw.choice([queue.decay_rate_bound, queue.workload_decay_rate])()


def network(draw, load):
    def line(rate):
        sizes = [any_law(draw, 1) for _ in range(3)]
        return sj.Network([1, 1], [[0, 1], [0], [1]], [rate / 2, rate / 2, rate / 4], sizes)

    return line(load).cheapest_jam(1) if draw.random() < 0.5 else line(2 + load).growth_rates()


def relay(draw, load):
    node = sj.RelayNode(load / 2, 1, 1, draw.choice([3, 10, 30]), draw.choice([1, 1.5, 2.5]))
    laws = [node.workload, node.transfer_time, node.virtual_delay, node.sojourn_time]
    return ask(draw, draw.choice(laws)())


def access(draw, load):
    users = draw.choice([5, 20, 60])
    link = {"capacity": round(0.8 * users / load, 2), "buffer": 5, "peak_rate": 4, "min_rate": 2}
    link |= {"think_rate": 1, "size_rate": 1}
    if draw.random() < 0.2:
        return sj.best_access_design(**link, loss=1e-4)
    return ask(draw, sj.AccessMultiplexer(users, **link, threshold=2).workload())


def slotted(draw, load):
    frame = draw.choice([1, 1, 4])
    link = sj.SlottedLink(any_law(draw, load), any_law(draw, frame), frame)
    return ask(draw, draw.choice([link.backlog, link.first_bit_delay, link.last_bit_delay])())


def main(seed=1, calls=50):
    warnings.simplefilter("ignore")
    print(f"| Model | Answered | Refused | Over {SLOW} s | Median | Slowest |\n|---{'|--:' * 5}|")
    for model in sharing, varying, network, relay, access, slotted:
        outcomes, times = Counter(), []
        for call in range(calls):
            draw, start = random.Random(f"{seed} {model.__name__} {call}"), time.process_time()
            try:
                model(draw, draw.randrange(10, 95) / 100)
                outcomes["answered"] += 1
            except (NotImplementedError, sj.AccuracyError, sj.ParameterError):
                outcomes["refused"] += 1
            times.append(time.process_time() - start)
        counts = outcomes["answered"], outcomes["refused"], sum(t > SLOW for t in times)
        seconds = f"{statistics.median(times):.3f} s", f"{max(times):.1f} s"
        print(f"| {model.__name__}", *counts, *seconds, sep=" | ", end=" |\n", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
