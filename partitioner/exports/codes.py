"""The integers that a controller sets in each beam. They are read off the sources as scored."""

from collections.abc import Iterator

import numpy as np

from beamcore.steering import steering_centres
from beamcore.types import Floats, Ints
from partitioner.designs.design import Design
from partitioner.designs.feeds import Feeds, fixed_gains_db
from partitioner.designs.wording import hardware
from partitioner.errors import InputError
from partitioner.exports.beams import check_rows, hardware_settings, sampled_beams

_FULL_SCALE = 2**15 - 1  # of a digital weight
_SOURCES_A_BATCH = 500_000
Codes = dict[str, Ints]


def _check(design: Design) -> None:
    antenna, spec, parts = design.problem.antenna, design.problem.weight_spec, hardware(design)
    beam, trims = antenna.hardware, design.tuned and design.tuned.trims
    is_swept = beam.mode == "wbws" or antenna.frequency_ratios != (1.0,)
    has_gains = parts["variable attenuators"] or fixed_gains_db(design)[0].any()
    lacking = {
        "beam.phase_bits": parts["phase shifters"] and not beam.phase_bits,
        "beam.delay_step": beam.mode == "wbws" and not beam.delay_step,
        "weights.step_db": has_gains and beam.mode != "msb" and not spec.step_db,
    }
    if (beam.phase == "ideal" and is_swept) or (beam.phase == "element" and beam.mode != "lfov"):
        raise InputError(f'codes: no setting gives beam.phase = "{beam.phase}" here; set "gspc"')
    if keys := [key for key, is_lacking in lacking.items() if is_lacking]:
        raise InputError(
            f"codes: the design is scored with exact settings, which no code gives; state "
            f"{' and '.join(keys)} in the problem, and optimise or tune it again"
        )
    if trims and parts["variable attenuators"] and trims.step_db != spec.step_db:
        raise InputError("codes: its gains were rounded for another weights.step_db; tune it again")


def delay_states(design: Design, scans: Floats) -> Floats:
    """Shape (scans, L), counted from the array's centre, and not yet rounded."""
    array, beam = design.array, design.problem.antenna.hardware
    centres = steering_centres(array.positions, array.weights, array.t0, beam)
    return (scans @ centres.T / (beam.delay_step or 1)).round(9)


def _batches(design: Design, scans: Floats) -> Iterator[tuple[Codes, Ints | None]]:
    """Codes (scans, L) by name, and those of the used elements' shifters if they have any."""
    problem, labels, parts = design.problem, design.element_labels.astype(int), hardware(design)
    beam, trims = problem.antenna.hardware, design.tuned and design.tuned.trims
    used, set_db, states = labels > 0, fixed_gains_db(design)[0], 2 ** (beam.phase_bits or 0)
    undone = np.exp(-1j * Feeds(design).line_phases).astype(np.complex64)
    strongest = np.array([own[design.amplitudes[own].argmax()] for own in design.members])

    def code(radians: Floats) -> Ints:
        return np.rint(radians * (states / (2 * np.pi))).astype(int) % states

    for some in np.array_split(scans, 1 + len(scans) * len(labels) // _SOURCES_A_BATCH):
        sources = problem.evaluator.scorer.sources(labels, beam, some, 1.0, design.tuned)[0]
        gains, added = (
            trims.at(some, beam)
            if trims
            else (np.ones((len(some), 1)), np.zeros((len(some), len(set_db))))
        )
        gains_db = set_db + 20 * np.log10(gains)
        drives = np.angle(sources[:, strongest] * undone[strongest])
        codes, shifters = {}, None
        if beam.mode == "msb":
            own = np.zeros(len(labels))
            own[used] = np.radians(hardware_settings(design, beam)["shifter_deg"])
            shifters = np.tile(own[used], (len(some), 1)) if parts["phase shifters"] else None
            weights = 10 ** ((gains_db - gains_db.max(axis=1, keepdims=True)) / 20)
            weights = np.round(_FULL_SCALE * weights * np.exp(1j * (drives - own[strongest])))
            codes = {
                "real_code": weights.real.astype(int),
                "imaginary_code": weights.imag.astype(int),
            }
        elif beam.mode == "wbws":
            delays = np.rint(delay_states(design, some))
            behind = added - 2 * np.pi * beam.delay_step * delays
            shifters = np.angle(sources * undone)[:, used] - behind[:, labels[used] - 1]
            codes = {"phase_code": code(added)} if trims else {}
            codes["delay_code"] = (delays - delays.min(axis=1, keepdims=True)).astype(int)
        elif beam.phase == "element":
            shifters = np.angle(sources * undone)[:, used]
        else:
            codes = {"phase_code": code(drives)}
        if beam.mode != "msb" and (set_db.any() or parts["variable attenuators"]):
            codes["gain_code"] = np.rint(-gains_db / problem.weight_spec.step_db).astype(int)
        yield codes, None if shifters is None else code(shifters)


def _lines(beams: list[str], names: list[str], columns: list[Ints]) -> bytes:
    """One format for all the rows of a beam is several times as fast as one for each."""
    form = "".join(f"\0,{name}{',%d' * len(columns)}\n" for name in names)
    values = (
        np.stack(columns, axis=-1).reshape(len(beams), -1).tolist()
        if columns
        else [[]] * len(beams)
    )
    return "".join(
        (form % tuple(row)).replace("\0", beam) for beam, row in zip(beams, values)
    ).encode()


def codes_files(design: Design, scans: Floats | None = None) -> dict[str, bytes]:
    """Each file, under the end of its name."""
    _check(design)
    if scans is None:
        scans = np.array(list(dict.fromkeys((one.u, one.v) for one in sampled_beams(design))))
    aperture = design.problem.aperture
    beam = design.problem.antenna.hardware
    labels = design.element_labels
    has_shifters = beam.mode == "wbws" or beam.phase == "element" or any(beam.element_scan)
    check_rows(
        len(scans),
        *((aperture.size, "elements") if has_shifters else (design.subarrays, "subarrays")),
    )
    chips, numbers = design.chips, np.arange(design.subarrays)
    order = np.lexsort((chips.channels, chips.of_subarrays)) if chips else numbers
    places = zip(chips.of_subarrays + 1, chips.channels + 1) if chips else [("", "")] * len(order)
    names = np.array([f"{n + 1},{chip},{channel}" for n, (chip, channel) in enumerate(places)])
    listed = aperture.from_list(np.arange(aperture.size) + 1)[labels > 0]
    by_number = listed.argsort()
    elements = [
        f"{n},{label}" for n, label in zip(listed[by_number], labels[labels > 0][by_number])
    ]
    of_subarrays, of_elements, done = [b""], [b"beam,element,subarray,phase_code\n"], 0
    for codes, shifters in _batches(design, scans):
        count = len(next(iter(codes.values())) if shifters is None else shifters)
        own = list(enumerate((scans[done : done + count].round(10) + 0).tolist(), done + 1))
        done = done + count
        of_subarrays[0] = ",".join(["beam,u,v,subarray,chip,channel", *codes]).encode() + b"\n"
        columns = [one[:, order] for one in codes.values()]
        of_subarrays.append(
            _lines([f"{n},{u},{v}" for n, (u, v) in own], names[order].tolist(), columns)
        )
        if shifters is not None:
            of_elements.append(_lines([str(n) for n, _ in own], elements, [shifters[:, by_number]]))
    files = {"codes.csv": of_subarrays} | (
        {"element_codes.csv": of_elements} if has_shifters else {}
    )
    return {name: b"".join(lines) for name, lines in files.items()}
