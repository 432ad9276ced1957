import subprocess
import sys

import pytest

import r_bridge
from r_bridge import diagnosis, installation
from salmonspec import cli


@pytest.mark.parametrize(
    ("r", "rpy2", "works"),
    [
        ((4, 2, 2), (3, 5, 17), True),
        ((4, 2, 2), (3, 6, 9), False),
        ((4, 3, 3), (3, 6, 6), False),
        ((4, 4, 3), (3, 6, 6), True),
        ((4, 4, 3), (3, 6, 7), False),
        ((4, 5, 0), (3, 6, 9), True),
        ((4, 6, 0), (3, 5, 17), False),
        ((4, 6, 0), (3, 6, 7), True),
    ],
)
def test_the_rule_of_rpy2s_manual(r, rpy2, works):
    assert (installation.rpy2_conflict(rpy2, r) is None) == works


@pytest.mark.parametrize(
    ("r", "rpy2", "advice"),
    [
        ((4, 2, 2), (3, 6, 9), 'rpy2-robjects, and then pip install "rpy2>=3.5.17,<3.6"'),
        ((4, 6, 0), (3, 5, 17), 'pip install "rpy2>=3.6.7"'),
        ((4, 4, 1), None, 'Run pip install "rpy2>=3.5.17,<3.6"'),
        ((4, 5, 1), None, 'Run pip install "rpy2>=3.6.7"'),
    ],
)
def test_the_install_line_suits_the_r(r, rpy2, advice, monkeypatch):
    monkeypatch.setattr(installation, "rpy2_version", lambda: rpy2)
    assert installation.rpy2_problem(r).fix.endswith(advice)


def test_without_r_the_doctor_says_so_and_crosscheck_refuses(
    specs_dir, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    assert cli.execute(["doctor"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("PROBLEM") == 5
    assert "which holds no R" in printed
    assert cli.execute(["crosscheck", str(specs_dir / "demo.toml"), "--out", str(tmp_path)]) == 2
    assert "Install R 4.0 or later" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_importing_the_bridge_does_not_load_rpy2():
    code = "import sys, r_bridge, salmonspec.compare; sys.exit('rpy2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.r
def test_a_sound_installation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *needed, samsim = r_bridge.doctor()
    assert [(own.name, own.problem) for own in needed] == [
        (name, None) for name in ("R", "rpy2", "compiler", "TMB")
    ]
    assert all(own.found for own in needed)
    assert "LRP" in (samsim.problem.fix if samsim.problem else samsim.found)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.r
def test_a_missing_compiler_and_an_rpy2_that_cannot_load(tmp_path, monkeypatch):
    (makevars := tmp_path / "Makevars").write_text("CXX = no-such-compiler\n")
    monkeypatch.setenv("R_MAKEVARS_USER", str(makevars))
    monkeypatch.setattr(diagnosis, "_LOAD_R", "raise OSError('undefined symbol: R_getVar')")
    rscript = installation.require_r()
    assert diagnosis._compiler(rscript)[1].fix == installation.INSTALL_COMPILER
    assert "R_getVar" in diagnosis._rpy2(rscript)[1].cause
