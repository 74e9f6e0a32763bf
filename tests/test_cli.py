import json

import pytest
import xarray as xr
from typer.testing import CliRunner

import walkers as wk
from walkers.cli.main import app
from walkers.execution.workers import Threads


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def walkers(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_run_prints_a_summary_of_what_it_saves():
    done = walkers("run granger-fig9 -o out.nc --set walkers=500 --set steps=50 --threads 1")
    assert done.exit_code == 0
    peak = wk.summarize(wk.load_result("out.nc")).peak_walkers
    assert done.stdout.startswith("500 walkers on 1,000 nodes")
    assert f"{peak.value:.4f}   {peak.low:.4f} to {peak.high:.4f}" in done.stdout


def test_json_is_alone_on_stdout_and_notices_go_to_stderr(tmp_path):
    (tmp_path / "g.txt").write_text("# directed\na b\nb b\n")
    done = walkers("run granger-fig9 --graph g.txt --set initial_nodes=[b] --json -o out.csv")
    summary = json.loads(done.stdout)
    assert (summary["nodes"], summary["edges"], summary["seed"]) == (2, 1, 1)
    assert summary["peak_walkers"]["value"] == 1
    assert "notice: dropped 1 self-loop; loops = true keeps them" in done.stderr
    assert "notice: walkers stay on 1 sink (no way out): 'b'\n" in done.stderr


def test_a_printed_scenario_runs_as_the_ready_one(tmp_path):
    names = [line.split()[0] for line in walkers("scenarios").stdout.splitlines()]
    assert names == [
        "broekaert-sir",
        "broekaert-sis",
        "commuter-town",
        "dengue-town",
        "density-mortality",
        "flu-season",
        "flu-town",
        *(f"granger-fig{n}" for n in range(8, 14)),
        "island-outbreak",
        "whom-to-vaccinate",
    ]
    (tmp_path / "mine.toml").write_text(walkers("scenarios granger-fig12").stdout)
    walkers("run mine.toml -o mine.nc")
    walkers("run granger-fig12 -o ready.nc")
    xr.testing.assert_identical(wk.load_result("mine.nc"), wk.load_result("ready.nc"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("scenarios granger-9", "did you mean 'granger-fig9'"),
        ("run granger-fig9 --set replicate=2", "did you mean 'replicates'"),
        ("run granger-fig9 --set walkers=1e12", "of memory"),
        ("run granger-fig9 --threads 0", "threads must be at least 1"),
        ("run granger-fig9 -o out.xlsx", "must end in .nc or .csv"),
        ("run granger-fig9 -o absent/out.nc", "there is no folder absent"),
        ("run granger-fig9 -o folder.nc", "not a plain file"),
        (f"run granger-fig9 -o {'x' * 300}.nc", "too long"),
        ("run granger-fig9 --graph g.csv -o g.csv", "it is an input of this run"),
        ("run granger-fig9 --graph g.csv --set graph.k=4", "unknown key 'k'"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2_before_any_work(line, message, tmp_path, monkeypatch):
    monkeypatch.setattr(Threads, "submit", lambda *_: pytest.fail("the run began"))
    (tmp_path / "folder.nc").mkdir()
    (tmp_path / "g.csv").write_text("a,b")
    done = walkers(line)
    assert (done.exit_code, done.stdout) == (2, "")
    (error,) = done.stderr.splitlines()
    assert error.startswith("error: ")
    assert message in error


@pytest.mark.slow
def test_compare_prints_and_saves_the_same_figures():
    line = "compare granger-fig9 --method quadrature --set replicates=5"
    record = json.loads(walkers(f"{line} --json -o out.nc").stdout)
    saved = wk.load_result("out.nc")
    for name in "beta_w", "beta_n", "r0", "rm":
        low, high = record["intervals"][name]
        assert low < record[name] == saved[name] < high
    error = saved["rms_error"].sel(mortality="with", compartment="dead_walkers")
    assert record["rms_error"]["with"]["dead_walkers"] == error
    text = walkers(line).stdout
    assert f"{record['r0']:.4g}" in text
    assert f"{error.item():.4f}" in text


def test_a_run_tells_of_keys_that_it_does_not_read():
    assert "only a comparison reads fit" in walkers("run granger-fig9 --set fit=curve").stderr


def test_theory_prints_what_the_library_gives():
    line = "theory granger-fig9 --beta-w 1 --beta-n 0.6 --time 8 --mu 0"
    record = json.loads(walkers(f"{line} --json").stdout)
    assert record["r0"] == pytest.approx(72)
    assert record["by_mu"]["g_m"] == [pytest.approx(1 - record["rm"])]
    assert 0 < record["by_time"]["death_probability"][0] < record["death_probability"]
    assert (
        "period {period:.4g}, damping rate {damping:.4g}".format(**record["stability"])
        in walkers(line).stdout
    )
    assert "R0 is not above 1" in walkers("theory granger-fig9 --beta-w 0 --beta-n 1").stdout


def test_an_infinite_r0_is_valid_json():
    fat = 'disease.walker_infection={kind="mittag-leffler",alpha=0.5,rate=1}'
    death = 'disease.death={kind="exponential",mean=14}'
    line = f"theory granger-fig9 --beta-w 1 --beta-n 1 --set {fat} --set {death}"
    record = json.loads(walkers(f"{line} --json").stdout, parse_constant=pytest.fail)
    assert record["rm"] < record["r0"] == float("inf")
    assert "RM by Eq. 54" in walkers(line).stdout


def test_run_prints_a_row_for_each_policy():
    done = walkers("run broekaert-sis --set replicates=3 --json -o out.nc")
    figures, saved = json.loads(done.stdout)["policies"], wk.load_result("out.nc")
    confined = saved.sel(policy="confinement")
    assert figures["confinement"]["infection_load"]["value"] == confined["infection_load"].mean()
    fewest = confined["cumulative_capacity"].min("time").mean()
    assert figures["confinement"]["least_cumulative_capacity"]["value"] == fewest
    text = walkers("run broekaert-sis --set replicates=3").stdout
    assert text.startswith("SIS on 1,000 nodes")
    assert f"{figures['none']['infection_load']['value']:.4f} ± " in text


def test_the_best_policy_can_be_pasted_into_a_scenario():
    short = (
        "broekaert-sis --set steps=60 --set policies=none --set production=none --set theta=none"
    )
    line = f"optimize {short} --set optimize.confinement={{start=0,connect=20}} --budget 50"
    best = json.loads(walkers(f"{line} --json").stdout)["best"]
    assert (best["control_cost"], best["confinement_duration"]) == (pytest.approx(40), 2)
    (pasted,) = [each for each in walkers(line).stdout.splitlines() if each.startswith("best =")]
    run = walkers(f"run {short} --json --set policies.{pasted.replace(' ', '')}")
    assert json.loads(run.stdout)["policies"]["best"]["health_cost"]["value"] == best["health_cost"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare broekaert-sis", "this model is sis"),
        ("theory broekaert-sir --beta-w 1 --beta-n 1", "this model is sir"),
        ("run granger-fig9 --set optimize.budget=1", "unknown key 'optimize'"),
        ("optimize granger-fig9", "only sis and sir"),
        ("run broekaert-sis --set dt=5", "could push a probability out of [0, 1]"),
        ("run broekaert-sis --set steps=200", "step 300, outside the run"),
        ("run broekaert-sis --set production.nodes=999", "must have the same nodes"),
        ("run broekaert-sis --set policies.none=3", "policy 'none': must be a list"),
        ('run broekaert-sis --set policies.x=[{kind="confine"}]', "did you mean 'confinement'"),
        ("run broekaert-sis --set walkers=5", "unknown key 'walkers'"),
    ],
)
def test_bad_contact_scenarios(line, message):
    done = walkers(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr.splitlines()[-1]


def test_graph_tells_how_a_file_was_read(tmp_path):
    (tmp_path / "g.csv").write_text("from;to;km\na;b;1\nb;a;2\na;b;3\nc;c;1")
    record = json.loads(walkers("graph g.csv --directed --json").stdout)
    assert [record[key] for key in ("nodes", "edges", "arcs", "components")] == [3, 1, 2, 2]
    text = walkers("graph g.csv --largest-component").stdout
    for part in (
        "semicolons",
        "ignored the column(s) 'km'",
        "1 self-loop",
        "2 repeated",
        "dropped 1 node",
    ):
        assert part in text
    assert "from 6 to 6" in walkers("graph g.csv --weight km").stdout
    refused = walkers("graph absent.csv")
    assert (refused.exit_code, refused.stdout) == (2, "")


def test_labels_stay_text_in_the_terminal_and_in_csv(tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n=1+1,\x1b[2J\n'a,@b\n@b,=1+1")
    assert "\x1b" not in walkers("graph g.csv").stdout
    policies = {"=cmd()": [], "-x": []}
    run = wk.sir(
        wk.read_graph("g.csv"), beta=1, delta=1, steps=2, dt=0.1, by_node=True, policies=policies
    )
    for result in run, run[["infected_by_node"]]:
        wk.save_result(result, "out.csv")
        cells = (tmp_path / "out.csv").read_text().replace("\n", ",").split(",")
        assert not any(cell.startswith(("=", "@", "-")) for cell in cells)
        xr.testing.assert_identical(wk.load_result("out.csv"), result)


@pytest.mark.slow
def test_pictures(tmp_path):
    assert "saved a.svg" in walkers("run granger-fig9 --set steps=20 -o a.nc --plot a.svg").stderr
    assert "saved a.png" in walkers("plot a.nc").stderr
    done = walkers("video broekaert-sis -o b.png --at 0,350 --policy none --size 320x180 --json")
    assert json.loads(done.stdout)["files"] == ["b-0000.png", "b-0350.png"]
    assert "granger-fig5   R0" in walkers("reproduce granger-fig5").stdout
    assert (tmp_path / "reproduced" / "granger-fig5.png").exists()


def test_a_plot_that_cannot_be_written_is_refused_before_the_run(tmp_path):
    done = walkers("run granger-fig9 -o a.nc --plot nowhere/a.png")
    assert (done.exit_code, done.stdout, list(tmp_path.iterdir())) == (2, "", [])


@pytest.mark.slow
def test_a_sweep_with_a_failing_point(tmp_path):
    line = "sweep granger-fig9 --vary walkers=10:1000:3:log --vary graph.k=4,5 --set steps=20"
    done = walkers(f"{line} -o a.nc --json")
    record, saved = json.loads(done.stdout), wk.load_result("a.nc")
    assert (done.exit_code, record["failed"]) == (1, 3)
    assert "the point walkers=10, graph.k=5 failed: graph: " in done.stderr
    assert record["points"][2]["peak_walkers"] == pytest.approx(saved["peak_walkers"][1, 0].mean())
    assert walkers("plot a.nc --select graph.k=4 --variable final_dead").exit_code == 0
    assert (
        "this point of the sweep failed"
        in walkers("plot a.nc --select graph.k=5 --select walkers=10").stderr
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["run granger-fig9", "compare granger-fig9", "run broekaert-sis"]
)
def test_a_result_runs_again(command):
    first = walkers(f"{command} --set seed=none -o a.nc")
    assert walkers("run a.nc -o b.nc").stdout == first.stdout
    xr.testing.assert_identical(wk.load_result("a.nc"), wk.load_result("b.nc"))


def test_predict():
    line = "predict granger-fig10 --set initial_nodes=[0,500] --set steps=40"
    record, saved = json.loads(walkers(f"{line} --json -o a.nc").stdout), wk.load_result("a.nc")
    assert (record["rm"], record["method"]) == (saved["rm"], "node")
    first = record["first_reached"][0]
    assert saved["arrival_by_node"].sel(node=first["node"]) == first["arrival"] > 0
    assert "predicted by degree" in walkers(f"{line} --method degree").stdout
    assert "unknown method 'nodes'" in walkers(f"{line} --method nodes").stderr
