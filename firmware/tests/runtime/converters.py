"""The converters that the runtime's tests build, and how they are built."""

import shutil
import subprocess
from pathlib import Path

import pytest

from projects import write_project
from wearmeter import device, load_model
from wearmeter.device.emulators import compile_native, host_compiler

HARNESS = Path(__file__).with_name("harness")
SANITIZE = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")

INPUTS = """
[inputs]
t = { unit = "degC", range = [-20, 150], adc = { per_count = -0.05, zero = 3000 } }
iin = { unit = "A", range = [-10, 10], average = "signed-rms", adc = { per_count = 0.005, zero = 2048 } }
iac = { unit = "A", range = [0, 30], average = "rms", adc = { per_count = 0.01, offset = -20.48 } }
t_amb = { role = "ambient", range = [-20, 60], adc = { per_count = 0.025, offset = -30 } }
"""
SWITCH = """
[components.Q1]
part = "transistor/mos-power"
package = "tht-power"
temperature = { rise_k = "0.5*iin^2", tau_s = 20 }
junction = { loss_w = "0.2*iin^2", foster = { r = [0.2, 0.5], tau = [0.5, 4] } }
check = { input = "t", limit_k = 10, lasting_s = 30 }
wearout = [{ model = "lesit" }, { model = "coffin-manson", alpha = 5e13, exponent = 5.3 }]
"""
CAPACITOR = """
[components.C1]
part = "capacitor/aluminium-liquid"
voltage_ratio = 0.8
temperature = { input = "t" }
wearout = { model = "electrolytic", rated_life_h = 2000, rated_temperature = 105, prior_damage = 0.125 }
"""
CHOKE = """
[components.L1]
part = "inductor/power"
temperature = { rise_k = "0.05*iac^2" }
"""
DEVICE = "[device]\nrainflow_depth = 6\nrecent_h = 0.05\nsave_interval_h = 0.01\n"
CONVERTER = INPUTS + DEVICE + SWITCH + CAPACITOR + CHOKE
ON_A_BUS = CONVERTER.replace("[device]\n", "[device]\nmodbus_address = 7\n")
_PROBE = 'probe = { method = "pre-charge", volts = [50, 300], sample_s = 0.001 }'
# Every kind of evidence: laws' errors that grow, a bank that is listed apart, indicators and a probe.
WITH_EVIDENCE = (
    (INPUTS + DEVICE + SWITCH).replace('"lesit"', '"lesit", law_error = 0.7')
    + "".join(CAPACITOR.replace("C1", name).replace("prior_damage", "law_error") for name in ("C2", "C3"))
    + CAPACITOR
    + f"indicators.capacitance = {{ {_PROBE} }}\nindicators.esr = {{ new = 50, exponent = 1 }}\n"
    + CHOKE
)


def needs(*tools):
    missing = [tool for tool in tools if shutil.which(tool) is None]
    return pytest.mark.skipif(bool(missing), reason=f"{' and '.join(missing)} not on PATH")


def generate(folder, body=CONVERTER, tick_s=1.0):
    """The model, and its generated folder."""
    model = load_model(write_project(folder, body, tick_s, "settle_s = 3"))
    return model, device.write_project(model, folder / "generated").directory


def build(directory, main=None, *flags):
    """A harness, or the reference application, under the sanitizers."""
    if host_compiler() is None:
        pytest.skip("no C compiler on PATH")
    return compile_native(directory, (*SANITIZE, f"-I{HARNESS}", *flags), main and HARNESS / main)


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


# Keys of [device.flash], beside its pages.
MEMORIES = {
    "8 octets": "",
    "16 octets": "write_size = 16",
    "32 octets": "write_size = 32",
    "erased to zero": "write_size = 4\nerased = 0x00",
    "no erase": 'write_size = 1\nerased = "none"',
}


def with_memory(body, memory, page_size=4096, pages=16):
    return body + f"\n[device.flash]\npage_size = {page_size}\npages = {pages}\n{MEMORIES[memory]}\n"
