"""Values computed independently of this code.

The paper's link: a renewal argument in rational arithmetic. Policies: an epoch's probability mass
pushed forward. General links: value iteration, good to 1e-6, confirmed by the Storm model checker.
"""

from aoi_gym import Link

# link, optimal AoI, myopic AoI, thresholds
PAPER_LINKS = [
    (Link(0.07, 10), 25.180807178692, 25.218229623138, (11, 11, 10, 9, 8, 7)),
    (Link(0.15, 3), 8.977848826441, 9.012820512821, (5, 5, 5)),
    (Link(0.2, 2), 6.143941376603, 6.166666666667, (4, 4, 4)),
    (Link(0.1, 5), 14.662022148777, 14.714285714286, (8, 8, 8, 8, 7)),
    (Link(0.1, 10), 21.366220235753, 21.368421052632, (4, 3)),
    (
        Link(0.05, 10),
        30.444955747029,
        30.551724137931,
        (16, 16, 16, 16, 16, 16, 16, 15, 14, 13, 12),
    ),
    (Link(0.02, 20), 71.454763099334, 71.753623188406, (42,) * 23 + tuple(range(41, 32, -1))),
    (Link(0.5, 10), 15.090909090909, 15.090909090909, ()),
    (Link(1, 4), 5.5, 5.5, ()),
    (Link(0.25, 1), 4.0, 4.0, ()),
]

# link, optimal AoI, myopic AoI, shortest-remaining AoI
GENERAL_LINKS = {
    "bursty": (Link(0.07, 10, 1.0, 0.6), 45.0094173, 45.365051, 45.365051),
    "sized": (Link(0.2, {2: 0.5, 12: 0.5}, 1.0, 0.0), 9.6414416, 14.0454545, 9.8379785),
    "lossy": (Link(0.3, 2, 0.3, 0.0), 10.3150431, 11.962963, 10.5904139),
    "mixed": (Link(0.2, {2: 0.5, 6: 0.5}, 0.7, 0.4), 11.9292663, 14.2249781, 12.0954184),
}


def _evenly(sizes):
    return dict.fromkeys(range(1, sizes + 1), 1 / sizes)


# link, optimal AoI, myopic AoI. Backward sweeps with a very high cap, good to 1e-7.
LARGE_LINKS = {
    "d=50": (Link(0.01, 50, 0.9), 163.868857269, 164.380621456),
    "d=100": (Link(0.005, 100, 0.9), 328.875324036, 329.85712011),
    "heavy loss": (Link(0.3, 2, 0.02), 123.732718521, 174.646036916),
    "rare": (Link(0.001, 10, 0.8), 1011.544967237, 1011.572602632),
    "100 sizes": (Link(0.01, _evenly(100)), 149.796302804, 160.647157191),
    "packets": (Link(0.002, {40: 7 / 12, 576: 4 / 12, 1500: 1 / 12}), 735.285853266, 1017.26323802),
    "20 sizes": (Link(0.02, _evenly(20), 0.8), 62.318735787, 63.850352113),
    "bursts": (Link(0.001, 100, burstiness=0.9), 10096.0147, None),
    "d=500": (Link(0.001, 500), 1576.846305, 1582.222148),
}

# link, then the cost of the optimum, of myopic and of shortest-remaining. The same method.
GAPS_AND_COSTS = [
    (
        Link(d=4, success=0.4, gaps={9: 0.25, 10: 0.5, 11: 0.25}),
        17.00440499,
        17.487174982,
        17.423881936,
    ),
    (Link(p=0.5, d=4, success=0.7, send_cost=15.0), 18.13125885, 21.668693009, 21.416592169),
    (Link(p=0.3, d=3, success=0.5, deadline=8), 0.547476931, 0.62354125, 0.581555185),
    (Link(p=0.07, d=10, power=2.0), 826.311827175, 834.259671967, 834.259671967),
    (Link(p=0.07, d=10, send_cost=30.0), 37.603896104, 38.101665206, 38.101665206),
    (Link(d=10, gaps={4: 1.0}), 15.5, 15.5, 15.5),
    (Link(d=5, gaps={2: 0.7, 30: 0.3}), 19.01681866, 19.149631191, 19.149631191),
    (
        Link(
            d={2: 0.5, 9: 0.5},
            success=0.8,
            gaps={4: 0.25, 5: 0.5, 6: 0.25},
            power=1.5,
            send_cost=12.0,
        ),
        34.119470053,
        55.024862873,
        37.343445672,
    ),
    (Link(p=1.0, d=1, success=0.5, send_cost=4.0), 4.75, 7, 6),
    (Link(p=0.3, d=3, success=0.5, deadline=8, send_cost=2.0), 1, None, None),
]

# link, then rows of an observation and what skip and switch lose there. Value iteration, to 1e-6.
LOSSES = [
    (
        Link(0.07, 10),
        [
            ([12, 2, 1], 5.6328915, 0),
            ([20, 2, 1], 0, 6.6383856),
            ([15, 0, 1], 187.2256152, 0),
            ([300, 5, 1], 0, 1409.0959641),
        ],
    ),
    (
        Link(0.2, {2: 0.5, 12: 0.5}),
        [
            ([9, 3, 1, 9, 2], 61.0749143, 0),
            ([9, 3, 1, 9, 12], 0, 1.1646418),
            ([30, 11, 1, 1, 2], 71.8308621, 0),
        ],
    ),
    (
        Link(0.5, 4, 0.7, send_cost=15),
        [
            ([5, 0, 1, 0, 4], 0, 29.5984462),
            ([20, 0, 1, 0, 4], 17.1844505, 0),
            ([60, 3, 1, 1, 4], 0, 271.2361501),
        ],
    ),
]
