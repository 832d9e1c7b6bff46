"""Building with real PlatformIO and no network, and uploading through a fake one."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pytest
from platformio.project.config import ProjectConfig

from ports.echo_project import FIRMWARE, needs_compiler, write_echo_project
from wearmeter.device import build
from wearmeter.device._offline import prepare_offline_home
from wearmeter.device.build import ENVIRONMENTS, arm_tools_missing, build_image, flash_image
from wearmeter.errors import InputError, ToolError

MODEL = Path("firmware/lib/wearmeter/model")
MAIN = Path("firmware/app/main.c")

# Loaded by every Python that a build starts: it notes any use of the network, and refuses it.
NETWORK_GUARD = """
import pathlib, sys
log = pathlib.Path(__file__).with_name("network.log")
log.touch()
def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        log.write_text(f"{event} {arguments}")
        raise OSError("no network")
sys.addaudithook(refuse)
"""

FAKE_PLATFORMIO = """
import json, os, sys, time
with open("call.json", "w") as stream:
    json.dump({"arguments": sys.argv[1:], "core": os.environ.get("PLATFORMIO_CORE_DIR")}, stream)
"""

FAKE_WEARMETER = """
import pathlib, sys
step, project = sys.argv[1], pathlib.Path(sys.argv[2])
with open(pathlib.Path(__file__).with_name("steps.log"), "a") as log:
    print(step, *sys.argv[3:], file=log)
if step == "generate":
    model = project / "generated/firmware/lib/wearmeter/model"
    model.mkdir(parents=True)
    (model / "wearmeter_model.h").write_text("")
"""


@pytest.fixture
def project(tmp_path: Path) -> Path:
    return write_echo_project(tmp_path / "Prüfstand 2" / "generated")


def put_on_python_path(monkeypatch: pytest.MonkeyPatch, path: Path, source: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(path.parent))


def fake_platformio(monkeypatch: pytest.MonkeyPatch, tmp_path: Path, then: str = "") -> None:
    put_on_python_path(monkeypatch, tmp_path / "fake" / "platformio.py", FAKE_PLATFORMIO + then)


def recorded_call(project: Path) -> Any:
    return json.loads((project / "call.json").read_text())


def test_environments_are_those_of_platformio_ini() -> None:
    config = ProjectConfig(str(FIRMWARE.parent / "platformio.ini"))
    assert tuple(config.envs()) == ENVIRONMENTS
    for name in ENVIRONMENTS:
        options = config.items(env=name, as_dict=True)
        flags = " ".join(options["build_flags"]).split()
        assert options["platform"] == "ststm32" and "framework" not in options
        assert {"-std=c99", "-Os", "-Wall", "-Wextra", "-Wconversion", "-Werror"} <= set(flags)
        assert ("-DWM_TEST_BUILD" in flags) == (name == "qemu" or name.endswith("_test"))


def test_missing_tools_are_named(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    monkeypatch.setenv("PATH", str(tmp_path))
    assert arm_tools_missing() == ["arm-none-eabi-gcc", "qemu-system-arm"]
    (tmp_path / ("qemu-system-arm.exe" if os.name == "nt" else "qemu-system-arm")).touch(0o755)
    assert arm_tools_missing() == ["arm-none-eabi-gcc"]


@needs_compiler
def test_build_uses_neither_the_network_nor_the_users_platformio(
    project: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    put_on_python_path(monkeypatch, tmp_path / "guard" / "sitecustomize.py", NETWORK_GUARD)
    monkeypatch.setenv("PLATFORMIO_CORE_DIR", str(tmp_path / "users-own"))
    monkeypatch.setenv("PLATFORMIO_BUILD_FLAGS", "--no-such-flag")
    build_image(project, "qemu")
    # As left by an older PlatformIO long ago: either fact would start an update.
    stale = {"last_version": "6.0.0", "last_check": {"platformio_upgrade": 1, "prune_system": 1}}
    (project / ".pio/local/core/appstate.json").write_text(json.dumps(stale))
    image = build_image(project, "qemu")

    assert (tmp_path / "guard" / "network.log").read_text() == ""
    assert not (tmp_path / "users-own").exists()
    assert image.environment == "qemu" and image.path.is_relative_to(project / ".pio")
    assert {"main", "port_init", "reset_handler"} <= image.symbols
    sizes = subprocess.run(["arm-none-eabi-size", image.path], capture_output=True, check=True).stdout
    text, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    assert (image.flash_bytes, image.ram_bytes) == (text + data, data + bss)


@needs_compiler
def test_projects_build_side_by_side_with_their_own_flags_and_models(tmp_path: Path) -> None:
    def build_own(environment: str) -> frozenset[str]:
        project = write_echo_project(tmp_path / environment)
        (project / MODEL / "wearmeter_model.h").write_text(
            f"#define NAME in_{environment}\nvoid NAME(void);\n"
        )
        (project / MODEL / "wearmeter_model.c").write_text(
            '#include "wearmeter_model.h"\nvoid NAME(void) {}\n'
        )
        (project / MAIN).write_text(
            '#include "wearmeter_model.h"\nint main(void) {\n#ifdef WM_TEST_BUILD\nNAME();\n#endif\n}\n'
        )
        return build_image(project, environment).symbols

    environments = ["nucleo_g474re_test", "disco_f407vg_test", "disco_f407vg"]
    with ThreadPoolExecutor(len(environments)) as pool:
        found = [{name for name in names if name[:3] == "in_"} for names in pool.map(build_own, environments)]
    assert found == [{"in_nucleo_g474re_test"}, {"in_disco_f407vg_test"}, set()]


@needs_compiler
def test_changed_content_is_rebuilt_whatever_its_timestamp(project: Path) -> None:
    header, script = project / MODEL / "wearmeter_model.h", project / "firmware/ports/cortex_m/sections.ld"
    (project / MAIN).write_text(
        '#include "wearmeter_model.h"\nvolatile int NAME;\nint main(void) { NAME++; }\n'
    )
    for name in ("first", "later"):
        header.write_text(f"#define NAME {name}\n")
        os.utime(header, (1e9, 1e9))
        assert name in build_image(project, "qemu").symbols
    script.write_text(script.read_text() + "from_the_script = 1;\n")
    assert "from_the_script" in build_image(project, "qemu").symbols


@needs_compiler
@pytest.mark.parametrize(
    "source, expected",
    [
        (
            "volatile int wide;\nint main(void) { char narrow = wide; return narrow; }",
            r"main\.c:2.*conversion",
        ),
        ("void absent(void);\nint main(void) { absent(); }", "undefined reference to `absent'"),
        ("const char big[700000] = {1};\nvolatile int i;\nint main(void) { return big[i]; }", "overflowed"),
    ],
    ids=["warning", "link", "into the record"],
)
def test_a_failed_build_quotes_the_compiler(project: Path, source: str, expected: str) -> None:
    (project / MAIN).write_text(source)
    with pytest.raises(ToolError, match=expected) as caught:
        build_image(project, "qemu")
    assert "wearmeter generate" in str(caught.value) and "Compiling" not in str(caught.value)


@needs_compiler
@pytest.mark.skipif(os.name == "nt", reason="the stand-in for the wearmeter command is a script")
def test_a_checkout_generates_the_demo_model_once(project: Path) -> None:
    shutil.rmtree(project / MODEL)
    command = project / ".venv" / "bin" / "wearmeter"
    command.parent.mkdir(parents=True)
    command.write_text(f"#!{sys.executable}\n{FAKE_WEARMETER}")
    command.chmod(0o755)
    home = prepare_offline_home(project)
    for _ in range(2):
        run = [sys.executable, "-m", "platformio", "run", "-e", "qemu", "-c", str(home.config)]
        subprocess.run(run, cwd=project, env=home.variables, check=True, capture_output=True, timeout=300)
    assert command.with_name("steps.log").read_text() == "init --example dab\ntrain\ngenerate\n"
    assert (project / MODEL / "wearmeter_model.h").exists()


def test_bad_arguments_name_the_remedy(project: Path, tmp_path: Path) -> None:
    with pytest.raises(InputError, match="Did you mean 'nucleo_g474re'"):
        build_image(project, "nucleo_g474")
    with pytest.raises(InputError, match=r"platformio\.ini is missing.*wearmeter generate"):
        build_image(tmp_path, "qemu")
    with pytest.raises(InputError, match="only in the emulator"):
        flash_image(project, "qemu")
    (project / "platformio.ini").write_text("no section")
    with pytest.raises(InputError, match=r"platformio\.ini: cannot be read"):
        prepare_offline_home(project)


def test_without_a_compiler_the_stock_platform_is_used(
    project: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    fake_platformio(monkeypatch, tmp_path, "sys.exit('HTTPClientError: no connection')")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match=r"(?s)no connection.*not on PATH.*gcc-arm-none-eabi"):
        build_image(project, "qemu")
    assert recorded_call(project)["arguments"] == ["run", "--environment", "qemu"]


def test_a_build_that_leaves_no_image_is_an_error(
    project: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    fake_platformio(monkeypatch, tmp_path)
    with pytest.raises(ToolError, match="no readable image"):
        build_image(project, "qemu")


@pytest.mark.parametrize("port, options", [(None, []), ("COM7", ["--upload-port", "COM7"])])
def test_upload_goes_through_the_users_own_platformio(
    project: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path, port: str | None, options: list[str]
) -> None:
    fake_platformio(monkeypatch, tmp_path)
    monkeypatch.setenv("PLATFORMIO_CORE_DIR", "users-own")
    flash_image(project, "nucleo_g474re", port)
    arguments = ["run", "--environment", "nucleo_g474re", "--target", "upload", *options]
    assert recorded_call(project) == {"arguments": arguments, "core": "users-own"}


def test_a_failed_upload_quotes_the_programmer(
    project: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    fake_platformio(monkeypatch, tmp_path, "print('Uploading'); sys.exit('Error: open failed')")
    with pytest.raises(ToolError, match=r"failed\.\n  Error: open failed\n.*ST-LINK"):
        flash_image(project, "disco_f407vg")


def test_a_stuck_platformio_is_stopped(
    project: Path, monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    fake_platformio(monkeypatch, tmp_path, "time.sleep(600)")
    monkeypatch.setattr(build, "_STOCK_TIMEOUT_S", 0.3)
    with pytest.raises(ToolError, match="did not finish"):
        flash_image(project, "disco_f407vg")
