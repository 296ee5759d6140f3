"""How far each OLT's symbol timing may be off (Fig. 13)."""

from itertools import takewhile

from intradyne.papers.dfma.links import (
    CHANNELS,
    LEVELS,
    LIMIT,
    RECEIVERS,
    experiment,
    first_lanes,
    onu,
)
from intradyne.papers.tools.claims import Lab, Reproduction, judged
from intradyne.papers.tools.curves import (
    ber_chart,
)
from intradyne.report.content import Series
from intradyne.study.run.stop import StopRule
from intradyne.study.study import Study


def measure(lab: Lab) -> Reproduction:
    offsets, ranges, periodic, series = range(-24, 25), [], True, list[Series]()
    for channel in CHANNELS[:1] if lab.quick else CHANNELS:
        study = Study(
            name=f"timing-{channel}",
            link=experiment(onu(channel), received_power_dbm=-6),
            variants={name: {"receiver": blocks} for name, blocks in RECEIVERS.items()},
            sweep={"timing_offset": offsets},
            stop=StopRule.exactly(2 if lab.quick else 12),
        )
        curves = first_lanes(lab.run(study), "timing_offset")
        single, matched = ({m.x for m in each.marks if (m.y or 1) < LIMIT} for each in curves)
        runs = (takewhile(single.__contains__, way) for way in (range(25), range(-1, -25, -1)))
        ranges.append(sum(len(list(run)) for run in runs))
        periodic &= matched >= {-4, 0, 4} and not matched & set(range(-22, 23, 4))
        series = series or curves
    note = (
        f"The least of {', '.join(map(str, ranges))}, at −6 dBm. The matched filter "
        f"{'fails' if periodic else 'does NOT fail'} with a period of 4. "
        "Holds from 28 up, if it does."
    )
    claim = judged(
        "dfma.timing_range",
        "predicted",
        "about 30",
        min(ranges),
        "samples",
        note,
        holds=periodic and min(ranges) >= 28,
    )
    caption = "Channel 1I, point to point at −6 dBm, against the receiver's own alignment."
    return Reproduction(
        [claim], [ber_chart("timing", "Timing offset (samples)", series, LEVELS, caption)]
    )
