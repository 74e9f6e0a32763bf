"""Node tables with shapes, the results that carry them, and their maps."""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import imageio.v3 as iio
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import python
from typer.testing import CliRunner

import walkers as wk
from walkers.analyses.run import Simulation
from walkers.animation.regions import LogScale
from walkers.animation.stage import Stage
from walkers.cli.main import app
from walkers.execution import assembly
from walkers.plots import atlas
from walkers.plots.ground import ground_of_graph
from walkers.results import by_node
from walkers.scenario.fingerprint import Fingerprints

RING = shapely.Polygon(shapely.box(10, 60, 13, 63).exterior, [shapely.box(11, 61, 12, 62).exterior])
PAIR = shapely.MultiPolygon([shapely.box(13, 60, 14, 61), shapely.box(13, 62, 14, 63)])
SHAPES = {1: RING, 2: PAIR, 3: shapely.box(14, 60, 15, 63), 4: shapely.box(16, 60, 17, 61)}
"""No edge leads to the last."""
FLOWS = pd.DataFrame({"source": [1, 2], "target": [2, 3]})
DISEASE = wk.Disease(walker_infection=wk.Fixed(8), node_infection=wk.Fixed(5))
KEYS = {"disease": DISEASE, "walkers": 400, "steps": 9, "initial_nodes": [1], "seed": 1}
NEW_YORK = Path(__file__).parents[2] / "shared/networks"


@pytest.fixture(autouse=True)
def _in_a_folder_with_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FLOWS.to_csv("flows.csv", index=False)
    zones().to_file("zones.geojson")


def zones(crs=4326):
    """In another order than the graph's, and with text for labels."""
    table = {"code": ["3", "1", "4", "2"], "area": [3.125, 1.125, 4.125, 2.125]}
    shapes = [SHAPES[int(code)] for code in table["code"]]
    return gpd.GeoDataFrame(table, geometry=shapes, crs=4326).to_crs(crs)


def graph_on(table):
    return wk.as_graph(FLOWS, node_table=table)


def scenario(node_table="zones.geojson", **keys):
    return KEYS | {"graph": {"file": "flows.csv", "node_table": node_table}, "by_node": True} | keys


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def assert_shapes(geometry, labels):
    for wkt, label in zip(geometry, labels, strict=True):
        assert shapely.from_wkt(wkt).equals(SHAPES[label]), f"node {label} has the shape {wkt}"


def write(table, name):
    if name.endswith(".parquet"):
        table.to_parquet(name)
    elif name.endswith(".zip"):
        table.to_file("packed.shp")
        with zipfile.ZipFile(name, "w") as archive:
            for part in Path().glob("packed.*"):
                archive.write(part, f"folder/{part.name.upper()}")
    else:
        table.to_file(name)
    return name


@pytest.mark.parametrize("ending", ["geojson", "gpkg", "shp", "zip", "parquet", None])
def test_a_node_table_gives_each_node_its_shape(ending):
    if ending:
        graph = wk.read_graph("flows.csv", node_table=write(zones(), f"z.{ending}"))
    else:
        graph = graph_on(zones().set_index("code"))
    assert list(graph.labels) == [1, 2, 3, 4]
    assert graph.attributes["area"] == (1.125, 2.125, 3.125, 4.125)
    assert_shapes(graph.geometry, graph.labels)
    assert shapely.contains_xy(list(SHAPES.values()), *graph.coordinates.T).all()
    assert (graph.geographic, graph.crs) == (True, "EPSG:4326")


@pytest.mark.parametrize("ending", ["geojson", "gpkg", "shp"])
def test_labels_can_be_real_numbers_and_text_stays_text(ending):
    table = zones().astype({"code": float}).assign(name=["São", "NA", "x", "y"], zip="007")
    graph = graph_on(write(table, f"z.{ending}"))
    assert (graph.names, graph.attributes["zip"][0]) == (("NA", "y", "São", "x"), "007")


def test_a_plain_table_can_be_parquet_or_a_frame():
    table = pd.DataFrame(zones().drop(columns="geometry"))
    for graph in graph_on(table), graph_on(write(table, "z.parquet")):
        assert (graph.attributes["area"][1], graph.geometry) == (2.125, None)


def test_shapes_stay_in_step_when_rows_or_nodes_are_dropped():
    total = gpd.GeoDataFrame({"code": ["Total"], "area": [10.5]}, geometry=[RING], crs=4326)
    graph = graph_on(pd.concat([total, zones()]))
    assert_shapes(graph.geometry, [1, 2, 3, 4])
    apart = pd.DataFrame({"source": [1, 2, 3], "target": [1, 3, 4]})
    assert_shapes(wk.largest_component(wk.as_graph(apart, node_table=zones())).geometry, [2, 3, 4])


@pytest.mark.parametrize(
    ("code", "are_longitude_and_latitude"), [(4674, True), (32633, False), (3857, False)]
)
def test_the_reference_system_stays(code, are_longitude_and_latitude):
    graph = graph_on(write(zones(code), "z.gpkg"))
    assert (graph.geographic, pyproj.CRS(graph.crs).to_epsg()) == (are_longitude_and_latitude, code)
    result = wk.predict(graph, **KEYS)
    assert (result["x"].attrs["units"] == "degrees_east") == are_longitude_and_latitude
    wk.save_result(result, "map.geojson")
    assert gpd.read_file("map.geojson").total_bounds == pytest.approx([10, 60, 17, 63], abs=1e-6)
    wk.save_result(result, "map.gpkg")
    assert gpd.read_file("map.gpkg").crs.to_epsg() == code


def test_metres_in_geojson_are_not_taken_for_degrees():
    text = json.loads(zones(32633).to_json())
    del text["crs"]
    Path("z.geojson").write_text(json.dumps(text))
    with pytest.warns(wk.Notice, match="counts as unknown"):
        graph = graph_on("z.geojson")
    assert (graph.geographic, graph.crs) == (False, "")


def test_bad_node_tables_are_refused():
    def refused(table, message):
        with pytest.raises(wk.InputError, match=message):
            graph_on(table)

    refused(zones().iloc[1:], "lacks 1, such as '3'")
    refused(zones().set_geometry(zones().envelope.exterior), "'1' is a LinearRing")
    Path(write(zones(), "z.shp")).with_suffix(".dbf").unlink()
    refused("z.shp", "without its .dbf")
    for layer in "ab":
        zones().to_file("z.gpkg", layer=layer)
    refused("z.gpkg", "has the layers 'a', 'b'")
    Path("cut.gpkg").write_bytes(Path("z.gpkg").read_bytes()[:5000])
    refused("cut.gpkg", "cut off or damaged")
    Path("cut.geojson").write_bytes(Path("zones.geojson").read_bytes()[:300])
    refused("cut.geojson", "cut off or damaged")


def test_a_file_cannot_lead_to_another():
    write(zones(), "z.zip")
    Path("z.prj").write_text(pyproj.CRS(4326).to_wkt())
    link = {"type": "link", "properties": {"href": "z.prj", "type": "ogcwkt"}}
    Path("link.geojson").write_text(json.dumps(json.loads(zones().to_json()) | {"crs": link}))
    source = "<SrcDataSource>zones.geojson</SrcDataSource>"
    Path("virtual.gpkg").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="zones">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    for name, message in {
        "link.geojson": "is a link",
        "virtual.gpkg": "needs a header",
        "/vsizip/z.zip/folder/PACKED.SHP": "cannot be read",
    }.items():
        with pytest.raises(wk.InputError, match=message):
            graph_on(name)


def test_without_the_extra(monkeypatch):
    result = wk.run(scenario())
    for name in "geopandas", "shapely":
        monkeypatch.setitem(sys.modules, name, None)
    for call in lambda: graph_on("zones.geojson"), lambda: wk.save_result(result, "map.gpkg"):
        with pytest.raises(wk.InputError, match=r"pip install 'walkers\[geo\]'"):
            call()
    with pytest.warns(wk.Notice, match=r"drew points.*walkers\[geo\]"):
        assert len(wk.plot_risk(result).collections[0].get_offsets()) == 4


@pytest.mark.slow
def test_a_graph_with_shapes_runs_where_the_extra_is_missing():
    Path("keys").write_bytes(pickle.dumps(KEYS | {"graph": graph_on(zones(4674))}))
    code = (
        "import pickle, sys; sys.modules.update(geopandas=None, shapely=None, pyproj=None); "
        "import walkers as wk; keys = pickle.load(open('keys', 'rb')); "
        "print(wk.simulate(**keys, by_node=True)['x'].units)"
    )
    assert python("-c", code).stdout == "degrees_east\n"


def test_shapes_and_sidecars_count_in_a_fingerprint():
    def fingerprint(graph):
        return Fingerprints().of({"graph": graph})

    assert fingerprint(graph_on(zones())) != fingerprint(graph_on(zones(32633)))
    before = fingerprint({"node_table": write(zones(), "z.shp")})
    shapes = Path("z.shp").read_bytes()
    write(zones().assign(area=1.0), "z.shp")
    assert Path("z.shp").read_bytes() == shapes
    assert fingerprint({"node_table": "z.shp"}) != before


@pytest.mark.parametrize("file", ["out.nc", "large.nc", "out.csv"])
def test_a_saved_result_has_the_polygons(file, monkeypatch):
    if file == "large.nc":
        monkeypatch.setattr(assembly, "MOST_BYTES_IN_MEMORY", 0)
    result = wk.run(scenario(replicates=2), file=file)
    loaded = wk.load_result(file)
    xr.testing.assert_identical(loaded, result)
    assert_shapes(loaded.coords["geometry"].values, loaded["node"].values)


def test_polygons_in_sweeps():
    grid = wk.sweep(scenario(), {"graph.largest_component": [True, False]})
    assert_shapes(grid["geometry"].values, grid["node"].values)
    wk.save_result(grid.isel({"graph.largest_component": 0}), "map.geojson")
    assert gpd.read_file("map.geojson")["node"].tolist() == [1, 2, 3]
    tables = ["zones.geojson", write(zones(32633), "z.gpkg")]
    with pytest.warns(wk.Notice, match="holds no polygons"):
        assert "geometry" not in wk.sweep(scenario(), {"graph.node_table": tables}).coords


def test_a_polygon_too_detailed_for_a_result_is_simplified(monkeypatch):
    monkeypatch.setattr(by_node, "_MOST_LETTERS", 8000)
    table = zones()
    table.loc[0, "geometry"] = disc = shapely.Point(20, 60).buffer(1, 500)
    with pytest.warns(wk.Notice, match="simplified 1 polygon"):
        wkt = wk.predict(graph_on(table), **KEYS)["geometry"].sel(node=3).item()
    assert len(wkt) <= 2000
    assert shapely.from_wkt(wkt).area == pytest.approx(disc.area, rel=0.01)


def test_geojson_follows_rfc_7946():
    policies = {"none": [], "same": []}
    result = wk.run(scenario(replicates=3, policies=policies), file="map.geojson")
    whole = json.loads(Path("map.geojson").read_text(), parse_constant=pytest.fail)
    assert "crs" not in whole
    rows = [each["properties"] for each in whole["features"]]
    assert [(e["policy"], e["node"]) for e in rows] == [(p, n) for p in policies for n in SHAPES]
    for row, feature in zip(rows, whole["features"], strict=True):
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.equals(SHAPES[row["node"]])
        for part in shapely.get_parts(shape):
            assert part.exterior.is_ccw
            assert not any(hole.is_ccw for hole in part.interiors)
        runs = result.sel(policy=row["policy"], node=row["node"])
        assert row["infections_by_node"] == pytest.approx(runs["infections_by_node"].values.mean())
        rate = runs["resident_infections_by_node"].sum() / runs["residents_by_node"].sum()
        assert row["attack_rate"] == (pytest.approx(rate.item()) if rate.notnull() else None)
        arrival = None if row["node"] == 4 else np.median(runs["arrival_by_node"])
        assert row["arrival_by_node"] == arrival
    with pytest.raises(wk.InputError, match="is an export"):
        wk.load_result("map.geojson")


def test_the_attack_rate_comes_first_and_a_summary_gives_the_same_map():
    for keep in "replicates", "summary":
        result = wk.run(scenario(replicates=3, keep=keep), file=f"{keep}.gpkg")
        first = next(ax for ax in wk.plot(result).axes if not ax.axison)
        assert first.collections[0].colorbar.ax.get_ylabel().startswith("attack")
    whole, summary = (gpd.read_file(f"{keep}.gpkg") for keep in ("replicates", "summary"))
    pd.testing.assert_frame_equal(whole, summary, check_like=True)


def test_nodes_without_polygons_go_out_as_points():
    table = pd.DataFrame({"id": [1, 2, 3], "lon": [179, 181, 350.5], "lat": [-17, -18, 5]})
    wk.save_result(wk.predict(graph_on(table), **KEYS), "map.geojson")
    points = gpd.read_file("map.geojson").get_coordinates().to_numpy()
    assert points.tolist() == [[179, -17], [-179, -18], [-9.5, 5]]


def test_geojson_cuts_a_polygon_at_the_date_line():
    shapes = [shapely.box(west, 0, west + 2, 1) for west in (177, 179, 181)]
    graph = graph_on(gpd.GeoDataFrame({"id": [1, 2, 3]}, geometry=shapes, crs=4326))
    wk.save_result(wk.predict(graph, **KEYS), "map.geojson")
    parts = gpd.read_file("map.geojson").explode().bounds[["minx", "maxx"]].to_numpy().tolist()
    assert sorted(parts) == [[-180, -179], [-179, -177], [177, 179], [179, 180]]


def test_a_region_across_the_date_line_is_drawn_in_one_piece():
    shapes = [shapely.box(west, 0, west + 1, 1) for west in (178, 179, -180)]
    graph = graph_on(gpd.GeoDataFrame({"id": [1, 2, 3]}, geometry=shapes, crs=4326))
    assert ground_of_graph(graph).corners.tolist() == [[178, 0], [181, 1]]


ISLANDS = [
    shapely.box(177, -18, 178.5, -17),
    shapely.box(179, -17, 180.5, -16) - shapely.box(180.1, -16.3, 180.3, -16.1),
    shapely.box(181, -19, 181.5, -18),
]
"""As Fiji's, with longitudes that run on past 180°. The second has a lake beyond that meridian."""
PACIFIC_MERCATOR = 3832


def islands(form, crs):
    """Return a node table of the islands, as they come out of a change of reference system."""
    shapes = shapely.centroid(ISLANDS) if form == "points" else ISLANDS
    table = gpd.GeoDataFrame({"id": [1, 2, 3]}, geometry=shapes, crs=4326)
    table = table.to_crs(PACIFIC_MERCATOR).to_crs(4326)
    if form == "split":
        west, east = (ISLANDS[1] & shapely.box(x, -90, x + 180, 90) for x in (0, 180))
        east = shapely.transform(east, lambda points: points - (360, 0))
        table.loc[1, "geometry"] = shapely.MultiPolygon([west, east])
    return table.to_crs(crs)


@pytest.mark.slow
@pytest.mark.parametrize("crs", [4326, 3857, 3395, PACIFIC_MERCATOR])
@pytest.mark.parametrize("form", ["wrapped", "split", "points"])
def test_islands_across_the_antimeridian(form, crs):
    graph = graph_on(table := islands(form, crs))
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(*graph.coordinates.T)
    assert shapely.contains_xy(ISLANDS, longitude % 360, latitude).all()
    if form == "wrapped":
        assert longitude[1] == pytest.approx(179.75)

    result, degree = wk.predict(graph, **KEYS), 1 if crs == 4326 else 111_319.49
    width = (181.25 - 177.75 if form == "points" else 181.5 - 177) * degree
    for ax in wk.plot_risk(result, graph=graph), wk.plot_graph(graph):
        assert 0.95 * width < np.ptp(ax.get_xlim()) < 1.1 * width
        assert ax.artists[0].txt_label.get_text() in ("50 km", "100 km")
    assert np.ptp(wk.layout(graph)[:, 0]) < 1.01 * width

    wk.save_result(result, "map.gpkg")
    kept = gpd.read_file("map.gpkg").get_coordinates()
    pd.testing.assert_frame_equal(kept, table.get_coordinates())
    wk.save_result(result, "map.geojson")
    exported = gpd.read_file("map.geojson")
    assert exported.is_valid.all()
    assert (abs(exported.total_bounds) <= 180).all()
    areas = [0] * 3 if form == "points" else shapely.area(ISLANDS)
    assert shapely.area(exported.geometry.to_numpy()) == pytest.approx(areas, abs=1e-6)


@pytest.mark.slow
def test_a_video_shows_the_islands():
    def coloured(crs):
        wk.video(graph_on(islands("wrapped", crs)), **KEYS, file="shot.png", size=(640, 360))
        return np.ptp(iio.imread("shot.png")[:300, :370].astype(int), axis=2) > 30

    expected = coloured(PACIFIC_MERCATOR)
    for crs in 4326, 3857:
        assert (coloured(crs) & expected).sum() > 0.9 * expected.sum() > 1000


def test_a_polygon_that_is_mostly_beyond_180_has_a_western_longitude():
    table = islands("wrapped", 4326)
    table.loc[1, "geometry"] = shapely.Polygon([(179.5, 0), (-178, 0), (-178, 1), (179.5, 1)])
    assert graph_on(table).coordinates[1].tolist() == [-179.25, 0.5]


@pytest.mark.parametrize(
    "shape",
    [
        shapely.box(-100, 0, 120, 10),
        shapely.box(-180, 0, 180, 10),
        shapely.Polygon([(-180, -90), *((x, -70) for x in range(-180, 181, 60)), (180, -90)]),
    ],
    ids=["wide", "band", "Antarctica"],
)
def test_a_shape_that_is_truly_wide_stays_so(shape):
    graph = graph_on(gpd.GeoDataFrame({"id": [1, 2, 3]}, geometry=[shape] * 3, crs=4326))
    assert graph.coordinates[0].tolist() == list(shape.point_on_surface().coords[0])
    assert ground_of_graph(graph).corners.ravel().tolist() == list(shape.bounds)


def test_a_map_is_cut_in_its_widest_gap():
    shapes = [shapely.box(-10, 0, 60, 9), shapely.box(60, 0, 180, 9), shapely.box(-180, 0, -170, 9)]
    graph = graph_on(gpd.GeoDataFrame({"id": [1, 2, 3]}, geometry=shapes, crs=4326))
    assert ground_of_graph(graph).corners[:, 0].tolist() == [-10, 190]


def test_a_wrapped_polygon_is_simplified_in_one_piece(monkeypatch):
    monkeypatch.setattr(by_node, "_MOST_LETTERS", 8000)
    disc, table = shapely.Point(180, -16).buffer(0.1, 500), islands("wrapped", PACIFIC_MERCATOR)
    table.loc[1, "geometry"] = gpd.GeoSeries([disc], crs=4326).to_crs(PACIFIC_MERCATOR)[0]
    wkt = wk.predict(graph_on(table.to_crs(4326)), **KEYS)["geometry"].sel(node=2).item()
    assert shapely.from_wkt(wkt).area == pytest.approx(disc.area, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "file", "message"),
    [
        ({"by_node": False}, "map.gpkg", "nothing to map"),
        ({"analysis": "predict", "predict": {"method": "degree"}}, "map.gpkg", "nothing to map"),
        ({"graph": {"file": "flows.csv"}}, "map.geojson", "known reference system"),
        ({"vary": {"walkers": [5, 6]}}, "map.geojson", "a sweep has many maps"),
        ({}, "zones.geojson", "is an input"),
    ],
)
def test_an_export_is_refused_before_any_work(keys, file, message, monkeypatch):
    monkeypatch.setattr(Simulation, "run", lambda *_: pytest.fail("it ran"))
    with pytest.raises(wk.InputError, match=message):
        wk.run(scenario(**keys), file=file)
    assert sorted(map(str, Path().iterdir())) == ["flows.csv", "zones.geojson"]


@pytest.mark.slow
def test_the_command():
    grid = wk.sweep(scenario(), {"walkers": [50, 400]}, file="grid.nc")
    assert "choose one walkers" in command("map grid.nc -o map.gpkg").stderr
    assert "is an input" in command("map grid.nc -o zones.geojson --select walkers=50").stderr
    for file in "map.gpkg", "map.png":
        assert command(f"map grid.nc -o {file} --select walkers=50").exit_code == 0
    infections = grid["infections_by_node"].sel(walkers=50).values.ravel()
    assert gpd.read_file("map.gpkg")["infections_by_node"].tolist() == infections.tolist()
    assert iio.imread("map.png").std() > 0


def test_the_maps_of_policies_share_a_colour_bar_and_fill_the_figure(monkeypatch):
    policies = {"none": [], "spray": [wk.VectorControl(start=0, duration=9, factor=0)]}
    wk.run(scenario(policies=policies), file="run.nc")
    figures = []
    monkeypatch.setattr(atlas, "save_figure", lambda figure, _: figures.append(figure))
    assert command("map run.nc -o map.png --variable arrival_by_node").exit_code == 0
    (figure,) = figures
    figure.draw_without_rendering()
    *maps, bar = figure.axes
    assert [ax.get_title("left") for ax in maps] == ["(a) none", "(b) spray"]
    assert bar.get_ylabel() == "time of arrival (steps)"
    assert maps[0].collections[0].get_clim() == maps[1].collections[0].get_clim() == bar.get_ylim()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["never reached"]
    assert all(ax.artists for ax in maps)
    assert sum(ax.get_position().size.prod() for ax in maps) > 0.5


def test_a_plot_shades_polygons_and_leaves_holes():
    ax = wk.plot_risk(wk.run(scenario()), variable="arrival_by_node")
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]

    def colour(*point):
        column, row = ax.transData.transform(point).astype(int)
        return pixels[row, column].tolist()

    assert colour(10.5, 61.5) == [0x5A, 0x14, 0]
    assert colour(11.5, 61.5) == colour(13.5, 61.5) == [255] * 3
    assert colour(13.5, 60.5) == colour(13.5, 62.5) != [255] * 3
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(61.5)))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["never reached"]


@pytest.mark.parametrize("crs", [4326, 32633, 3857])
def test_the_scale_bar_is_as_long_as_it_says(crs):
    ax = wk.plot_graph(graph_on(zones(crs)))
    (bar,) = ax.artists
    x, y, length = np.mean(ax.get_xlim()), np.mean(ax.get_ylim()), bar.size_bar.get_children()[0]
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    ends = to_degrees.transform([x, x + length.get_width()], [y, y])
    assert bar.txt_label.get_text() == "50 km"
    assert pyproj.Geod(ellps="WGS84").line_length(*ends) == pytest.approx(50_000, rel=0.01)


def test_each_pixel_of_a_frame_has_the_shade_of_its_node():
    graph = graph_on(zones())
    stage, scale = Stage((640, 360), graph, "", lambda ax: None), LogScale(0.02, 1e6)
    (chart,), frame = stage.charts, stage.new_step("", graph)
    shades = scale.shades(np.array([0.1, 1e-3, 1e-9, 0]))
    assert shades.tolist() == [255, 128, 1, 0]
    chart.regions.paint(frame, shades, scale.palette)
    columns, rows = chart.points.astype(int).T
    assert frame[rows, columns, :3].tolist() == scale.palette[shades, :3].astype(int).tolist()


@pytest.mark.parametrize("model", ["walkers", "sir"])
def test_a_video_shades_polygons(model):
    keys = KEYS if model == "walkers" else {"beta": 2, "delta": 0.1, "steps": 9, "dt": 0.1}
    wk.video(graph_on(zones()), **keys, model=model, file="shot.png", size=(640, 360))
    colours = iio.imread("shot.png")[:, :370].astype(int)
    assert (np.ptp(colours, axis=2) > 30).mean() > 0.2


def test_a_video_shades_commuters_at_home_and_shows_the_date(monkeypatch):
    shown, clocks, new_step = [], [], Stage.new_step
    monkeypatch.setattr(LogScale, "shades", lambda _, each: shown.append(each) or np.zeros(4, "u1"))
    monkeypatch.setattr(
        Stage, "new_step", lambda *given: clocks.append(given[1]) or new_step(*given)
    )
    keys = scenario(movement=wk.Commute(), start_date="2024-02-27", steps=3, sites=4)
    run = wk.run(keys).isel(replicate=0)
    wk.video(keys, file="shot.png", at=3, size=(320, 180))
    assert clocks == ["2024-03-01"]
    among_walkers, among_sites = shown
    infected = (among_walkers * run["residents_by_node"]).values
    assert infected == pytest.approx(infected.round())
    assert infected.sum() == pytest.approx(400 * run["infected_walkers"][-1].item())
    assert among_sites.mean() == pytest.approx(run["infected_nodes"][-1].item())


@pytest.mark.skipif(not NEW_YORK.is_dir(), reason="the files are not here")
def test_the_counties_of_new_york():
    """The files are scikit-mobility's. 36061 is the FIPS code of Manhattan."""
    graph = wk.read_graph(
        NEW_YORK / "NY_commuting_flows_2011.csv",
        flows=True,
        node_table=NEW_YORK / "NY_counties_2011.geojson",
    )
    wk.save_result(wk.predict(graph, **KEYS | {"initial_nodes": [36061]}), "map.geojson")
    counties = gpd.read_file("map.geojson").set_index("node")
    assert len(counties) == 62
    assert counties.geometry[36061].contains(shapely.Point(-73.965, 40.782))  # Central Park
