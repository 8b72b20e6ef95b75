"""The checks in order. One that fails ends the examination where the rest would only repeat it."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from drivers.pyadi.connecting import checked_uri, connect, load_library
from drivers.soapy import connecting as soapy
from drivers.switches.settings import GpoSettings
from estimator import InputError, RunError
from testbed.acquisition.bench import Bench, Connection
from testbed.doctor.band import show_band
from testbed.doctor.beams import check_beams, check_elements, check_paired_freshness
from testbed.doctor.cycle import check_cycle
from testbed.doctor.finding import Finding
from testbed.doctor.freshness import check_freshness
from testbed.doctor.ports import check_ports
from testbed.doctor.signal import check_antennas, check_clipping, check_phase, check_pilot, check_snr, dead_antennas
from testbed.doctor.survey import survey
from testbed.rig import Rig

SWEEPS = 16
_UNCONFIRMED_GPO = Finding(
    "GPO pins",
    None,
    "whether an FMComms5 brings them out is unconfirmed",
    'If the ports are found stuck, drive the switches by kind = "serial", as the preset fmcomms5-8x16 shows.',
)
_LATER = "not checked until the faults above are mended"


def examine(rig: Rig, connection: Connection) -> Generator[Finding, None, None]:
    """Close the generator to stop early: that silences the radio."""
    if reach := {"iio": _reach_iio, "soapy": _reach_soapy}.get(connection.driver):
        for finding in reach(rig, connection.uri):
            yield finding
            if not finding.passed:
                return
    bench = Bench(rig, connection)
    check = "settings"
    try:
        bench.open()
        yield Finding(check, True, _settings(bench))
        if rig.setup.model == "fmcomms5" and any(isinstance(each, GpoSettings) for each in rig.tables.switch):
            yield _UNCONFIRMED_GPO
        if "beamformer_lo_hz" in bench.settings:
            yield Finding(
                "beamformer", True, f"a Phaser, with its LO at {bench.settings['beamformer_lo_hz'] / 1e9:g} GHz"
            )
        check = "sweeps"
        if rig.cycle:
            yield (cycle := check_cycle(bench))
            if not cycle.passed:
                return
        yield from _listen(bench, np.random.default_rng(connection.seed))
    except (InputError, RunError) as error:
        yield Finding(check, False, str(error))
    except OSError as error:
        remedy = "Check the cables and the power of the radio and the switches."
        yield Finding(check, False, f"the radio or a switch was lost: {error.strerror or error}", remedy)
    finally:
        bench.close()


def _reach_soapy(rig: Rig, uri: str | None) -> Iterator[Finding]:
    soapy.checked_arguments(uri)
    check = "library"
    try:
        library = soapy.load_library()
        yield Finding(check, True, f"SoapySDR {library.getLibVersion()}")
        check = "connection"
        with closing(soapy.connect(uri)) as device:
            name, count = (
                f"{device.getDriverKey()} {device.getHardwareKey()}",
                device.getNumChannels(library.SOAPY_SDR_RX),
            )
        yield Finding(check, True, f"{name}, with {count} receiver{'s' * (count != 1)}")
    except RunError as error:
        yield Finding(check, False, str(error))


def _reach_iio(rig: Rig, given: str | None) -> Iterator[Finding]:
    check, uri = "library", checked_uri(given)
    try:
        adi, iio = load_library(uri)
        yield Finding(check, True, f"libiio {iio.version[0]}.{iio.version[1]}, pyadi-iio {adi.__version__}")
        check = "connection"
        yield Finding(check, True, _identify(connect(uri, rig.setup.model, rig.setup.receivers).ctx, uri))
        yield Finding("channels", True, f"{rig.setup.receivers} receiver{'s' * (rig.setup.receivers > 1)}")
    except RunError as error:
        yield Finding(check, False, str(error))
    except InputError as error:
        yield Finding(check, True, uri)
        yield Finding("channels", False, str(error))


def _identify(context: Any, uri: str) -> str:
    major, minor, _ = context.version
    return f"{context.attrs.get('hw_model', 'a radio')} at {uri}, iiod {major}.{minor}"


def _settings(bench: Bench) -> str:
    found = bench.radio.settings
    gains = ", ".join(f"{gain:g}" for gain in found["rx_gain_db"])
    return (
        f"LO {found['lo_hz'] / 1e6:g} MHz, {found['sample_rate_hz'] / 1e6:g} MS/s, RX gains {gains} dB, "
        f"TX gain {found['tx_gain_db']:g} dB{', timed bursts' * found.get('timed_bursts', False)}"
    )


def _listen(bench: Bench, rng: np.random.Generator) -> Iterator[Finding]:
    rig, beams, heard = bench.rig, bench.beams, survey(bench, SWEEPS, rng)
    readings = f"{heard.values.shape[1]} {'beams' if beams else 'antennas'}"
    yield Finding("sweeps", True, f"{SWEEPS}, each of {readings}; reads repeated: {bench.retries}")
    yield (pilot := check_pilot(heard, rig))
    yield (clipping := check_clipping(heard, rig))
    usable = not math.isnan(heard.noise_var)  # in at least one dwell
    yield (snr := check_snr(heard, rig) if usable else Finding("pilot SNR", None, _LATER))
    # A faint reference or stale blocks make the phase wander too, which would be blamed on the scene.
    trusted = snr.passed
    if beams and beams.is_paired and usable:  # here stale blocks pass for noise, so a low SNR is no reason to skip
        yield (fresh := check_paired_freshness(bench, rng))
        trusted = trusted and fresh.passed
    elif not rig.cycle:  # which is timed by its own samples
        yield (fresh := check_freshness(bench, heard, rng) if trusted else Finding("fresh blocks", None, _LATER))
        trusted = trusted and fresh.passed is not False
    yield (phase := check_phase(heard, rig) if trusted else Finding("phase", None, _LATER))
    if not trusted:
        yield Finding("dead antennas", None, _LATER)
    else:
        yield check_elements(heard, rig, beams) if beams else check_antennas(heard, rig)
    if rig.comb and usable:
        yield show_band(heard, rig)
    if not all(each.passed for each in (pilot, clipping, snr, phase)):
        yield Finding("beams" if beams else "ports", None, _LATER)
    else:
        yield check_beams(heard, beams) if beams else check_ports(bench, heard, ~dead_antennas(heard), rng)
