import contextlib
import io
import json
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leoical.errors import InputError, InputWarning
from leoical.io.sites.coordinates import parse_latitude_deg
from leoical.sky.sites import MAX_SITES, read_sites

CASES = Path(__file__).parent / "cases" / "sites"
KML = '<?xml version="1.0"?><kml><Placemark>{}</Placemark></kml>'


def geojson(*points, kind="Point", **more):
    features = [{"geometry": {"type": kind, "coordinates": at}, "properties": each} for at, each in points]
    return json.dumps({"type": "FeatureCollection", "features": features} | more)


def crs(name):
    return {"type": "name", "properties": {"name": name}}


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


CLEAN = "name,latitude_deg,longitude_deg,height_m\nKöln,50.5,6.75,1524\nCape,-33.9,-18.25,0\n"
SAME = {
    "clean": CLEAN,
    "bom and crlf": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cp1252": CLEAN.encode("cp1252"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'name,lat,lon,alt\nKöln,"50,5","6,75",1524\nCape,"-33,9","-18,25",0',
    "title and gaps": 'Sites, by "lat and lon\n,,,\n' + CLEAN.replace("\n", ",,\n,,,\n\n") + "# Old,1,2,3\n",
    "order and case": "ID,LNG,Elevation (m),Site Name,Lat\n1,6.75,1524,Köln,50.5\n2,341.75,,Cape,−33.9\n",
    "hemispheres": "name,lat,lon,h\nKöln,N 50.5,6.75°E,1524 m\nCape,33.9 S,18.25w\n",
    "sexagesimal": "name,lat,lon,h\nKöln,50°30'N,6 45 0,1524\nCape,33°54'00\"S,-18:15,0\n",
    "feet": CLEAN.replace("height_m", "Altitude [ft]").replace("1524", "5000"),
    "row of units": "name,lat,lon,height\n-,deg,deg,ft\nKöln,50.5,6.75,5000\nCape,-33.9,-18.25,0\n",
    "thousands": CLEAN.replace("1524", '"1,524"'),
    "thousands with decimal commas": "name;lat;lon;h\nKöln;50,5;6,75;1.524\nCape;-33,9;-18,25;0\n",
    "stray quote": 'name,lat,lon,h,note\nKöln,50.5,6.75,1524,"roof\nCape,-33.9,-18.25,0,\n',
    "hemisphere columns": "name,lat,N/S,lon,E/W,h\nKöln,50.5,N,6.75,E,1524\nCape,33.9,S,18.25,W,0\n",
    "hemispheres as words, last": "name,lat,lon,h,lon_ref,lat_ref\n"
    "Köln,50.5,6.75,1524,East,north\nCape,33.9,18.25,0,WEST,south",
    "one column of hemispheres": "name,lat,lon,h,hemisphere\nKöln,50.5,6.75,1524,NE\nCape,33.9,18.25,0,SW\n",
    "signs that agree with hemispheres": "name,lat,ns,lon,ew,h\nKöln,50.5,N,6.75,E,1524\nCape,-33.9,S,-18.25,W,0\n",
    "nmea": "name,lat,dir,lon,dir,h\nKöln,5030.000,N,00645.000,E,1524\nCape,3354.000,S,01815.000,W,0\n",
    "dashed and packed": "name,lat,lon,h\nKöln,50-30-00N,0064500E,1524\nCape,335400.0S,018-15W,0\n",
    "a column of units": "name,lat,lon,height,unit\nKöln,50.5,6.75,5000,ft\nCape,-33.9,-18.25,0,m\n",
    "two heights that agree": "name,lat,lon,h_m,h_ft\nKöln,50.5,6.75,1524,5000\nCape,-33.9,-18.25,0,0\n",
    "a German heading": CLEAN.replace("height_m", "Höhe"),
    "a Chinese heading": CLEAN.replace("height_m", "海拔（m）"),
    "z": CLEAN.replace("height_m", "Z"),
    "prefixed": "rxName,rxLat,rxLon,rxAlt\nKöln,50.5,6.75,1524\nCape,-33.9,-18.25,NA\n",
    "harmless columns": "name,lat,lon,h,lat_rad,lat_std,elevation_deg,datum,region,gateway_lat,gateway_lon\n"
    "Köln,50.5,6.75,1524,0.88,2,45,WGS 84,West,1,2\nCape,-33.9,-18.25,0,-0.59,3,50,EPSG:4326,West,1,2\n",
    "headings that only sound like a position": "name,lat,lon,h,Datum,alt_id,long name,rain_height_km,elev_source\n"
    "Köln,50.5,6.75,1524,01.06.2026,12,North,3.1,ground survey\nCape,-33.9,-18.25,0,2026-06-02,13,South,4,SRTM\n",
    "ordinal signs for degrees": "name,lat,lon,h\nKöln,50º30'N,6º45'E,1524\nCape,33º54'S,18º15'W,0\n".encode("cp1252"),
    "hemispheres as adjectives": "name,lat,lon,h,hemisphere\nKöln,50.5,6.75,1524,Northern\nCape,33.9,-18.25,0,Southern",
    "spaces": CLEAN.replace(",", " "),
    "aligned": "Sites\nSite name  Lat (deg)  Lon (deg)  Height\n-----  -----\nKöln        50.5       6.75       1524\n"
    "Cape       -33.9     -18.25\n",
    "json": '[{"name": "Köln", "lat": 50.5, "lon": 6.75, "alt": 1524}, {"name": "Cape", "lat": -33.9, "lon": -18.25}]',
    "geojson with heights as properties": geojson(
        ([6.75, 50.5], {"Name": "Köln", "lat": 50.5, "lon": 6.75, "elev_ft": 5000}),
        ([-18.25, -33.9, 0], {"Name": "Cape"}),
    ),
    "kml with a camera and data": KML.format(
        "<name>Köln</name><LookAt><latitude>1</latitude><altitudeMode>relativeToGround</altitudeMode></LookAt>"
        '<ExtendedData><Data name="height"><value>1524</value></Data></ExtendedData>'
        "<Point><coordinates>6.75,50.5,0</coordinates></Point></Placemark>"
        "<Placemark><name>Cape</name><Point><coordinates> -18.25,-33.9 </coordinates></Point>"
    ),
    "kml clamped, with an icon's size": KML.format(
        "<name>Köln</name><Point><altitudeMode>clampToGround</altitudeMode><coordinates>6.75,50.5,1524</coordinates>"
        "</Point></Placemark><Placemark><name>Cape</name><Style><Icon><gx:h>32</gx:h></Icon></Style><atom:author>"
        "<atom:name>Ann</atom:name></atom:author><Point><coordinates>-18.25,-33.9,0</coordinates></Point>"
    ),
    "geojson that names its frame": geojson(
        ([6.75, 50.5, 1524], {"name": "Köln"}),
        ([-18.25, -33.9], {"name": "Cape"}),
        crs=crs("urn:ogc:def:crs:OGC:1.3:CRS84"),
    ),
    "known datums": "name,lat,lon,h,datum\nKöln,50.5,6.75,1524,WGS 84 (EPSG:4326)\n"
    "Cape,-33.9,-18.25,0,NAD83(2011) + NAVD88",
    "workbook": workbook(
        [["Notes"]],
        [["Sites"], [], ["Name", "Lat", "Lon", "H"], ["Köln", 50.5, 6.75, 1524], ["Cape", "33.9 S", -18.25]],
    ),
    "pasted": "```csv\n" + CLEAN.replace("50.5", "５０．５") + "```\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_file(write, form):
    sites = read_sites(write(SAME[form]))
    assert sites.names == ("Köln", "Cape")
    np.testing.assert_allclose(
        [sites.latitude_deg, sites.longitude_deg, sites.height_m], [[50.5, -33.9], [6.75, -18.25], [1524, 0]]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nlat,lon\n1,2\n\n102.1,32\n", "line 6: latitude 102.1 is not between .* swapped"),
        ("lat,lon\n1,400\n", "line 2: longitude 400"),
        ("lat,lon\nnan,2\n", "line 2: latitude 'nan'"),
        ("lat,lon\n1,\n", "line 2: longitude is missing"),
        ("lat,lon\n-33.9 S,2\n", "line 2: .* both a sign and a hemisphere"),
        ("lat,lon\n18 E,33 S\n", "line 2: .* must be N or S"),
        ("lat,lon\n18°75',33\n", "line 2: .* not an angle"),
        ("lat,lon\n48,1,11,5\n", "line 2: .* decimal commas"),
        ("lat;lon;h\n48;11;1,234\n", "line 2: height '1,234' is ambiguous"),
        ("lat,lon,h\n48,11,520000\n", "line 2: height 520000 m"),
        ("lat,latitude,lon\n1,2,3\n", "line 1: .* could each be the latitude"),
        ("lat,lon\nrad,rad\n1,2\n", "line 2: a latitude in 'rad'"),
        ("lat_rad,lon_rad\n1,2\n", "line 1: no heading names a latitude"),
        ("name,Latitude (N),Longitude (W)\nA,1,2\n", r"are 'name', 'Latitude \(N\)', .* terminals.columns"),
        ("Our sites\n\nname;lat_rx_deg;lon_rx_deg\nA;1,5;2,5", "line 3: .* are 'name', 'lat_rx_deg', 'lon_rx_deg'"),
        (workbook([["Sites"], ["Breite", "Länge"], [1, 2]]), "line 2: .* are 'Breite', 'Länge'"),
        ("lat,lon,datum\n37,-122,NAD27 + NAVD88\n", r"from 'NAD27 \+ NAVD88' to WGS84"),
        ("lat,lon,crs\n37,-122,WGS 84 / UTM zone 10N\n", "from 'WGS 84 / UTM zone 10N'"),
        (geojson(([-380712.66, 4873210.81], {}), crs=crs("urn:ogc:def:crs:EPSG::3857")), "from 'EPSG:3857'"),
        (json.dumps({"geometry": {"type": "Point", "coordinates": [1, 2]}, "crs": crs("EPSG:4301")}), "'EPSG:4301"),
        ("A,48,11\n", "line 1: no heading"),
        ("lat,lon\n", "no sites"),
        ("lat,lon\n" + "1,2\n" * (MAX_SITES + 1), f"limit of {MAX_SITES}"),
        ("lat,lon,side\n1,2,W\n", "column 'side' could change"),
        ("lat,zone,lon,h\n1,South,2,0\n", "column 'zone' could change"),
        ("lat,lon,lon_hemisphere\n1,2,O\n", "column 'lon_hemisphere' could change"),
        ("lat,ns,lon\n-1,N,2\n", "line 2: .* contradicts its hemisphere"),
        ("lat_deg,lat_min,lon_deg,lon_min,h\n40,3,3,25,0\n", "column 'lat_min' could change"),
        ("lat,min,sec,lon,min,sec,h\n40,3,0,3,25,12,0\n", "column 'min' could change"),
        ("lat,lon,h,antenna_height_m\n1,2,500,30\n", "column 'antenna_height_m' could change"),
        ("lat,lon,Höhe über Grund\n1,2,30\n", "column 'Höhe über Grund' could change"),
        ("lat,lon,AMSL\n1,2,560\n", "column 'AMSL' could change"),
        ("lat,lon,name,feet\n1,2,A,560\n", "column 'feet' could change"),
        ("lat,lon,h,mast_m\n1,2,500,30\n", "column 'mast_m' could change"),
        ("lat,lon,h,datum\n1,2,0,WGS 72\n", "column 'datum' .* from 'WGS 72'"),
        ("lat,lon,Height AGL\n1,2,30\n", "column 'Height AGL' could change"),
        ("lat,lon,h,height_ref\n1,2,30,AGL\n", "column 'height_ref' could change"),
        ("lat,lon,h,datum\n1,2,0,ED50\n", "column 'datum' .* from 'ED50' to WGS84"),
        ("lat,lon,h,units\n0.7,0.1,0,rad\n", "column 'units' could change"),
        ("lat,lon,h,height_unit\n1,2,30,yd\n", "column 'height_unit' could change"),
        ("tx_lat,tx_lon,rx_lat,rx_lon\n1,2,3,4\n", "'tx_lat' and 'rx_lat' could each be the latitude"),
        ("geocentric_lat,geocentric_lon\n1,2\n", "line 1: no heading"),
        ("lat,lon\n4003.0,325.2\n", "line 2: .* packed"),
        ("lat lon name\n40 03 00 -3 25 12 Depot\n", "line 2: .* 7 words under the 3 headings"),
        (geojson(([[1, 2], [3, 4]], {}), kind="LineString"), "feature 1 is 'LineString'"),
        (geojson(([1, 2], {}), crs={"properties": {"name": "EPSG:3857"}}), "column 'crs' could change"),
        (geojson(([1, 2, 5], {"elevation": 700})), "could each be the height"),
        (KML.format("<Polygon><coordinates>1,2 3,4</coordinates></Polygon>"), "one Point, not Polygon"),
        (KML.format("<altitudeMode>relativeToGround</altitudeMode><coordinates>1,2,30</coordinates>"), "altitudeMode"),
        (workbook([["lat", "lon"], [1, 2]], [["lat", "lon"], [3, 4]]), "sheets .* could each be the table"),
        (workbook([["lat", "lon", "h"], [1, 2, "=500+60"]]), "line 2: height '=500"),
        ("lat,lon\n" + "1" * 100_000 + "x,2\n", "line 2: latitude .* limit of 100"),
        ("lat,lon,h\n1,2," + "1 " * 50_000 + "x\n", "line 2: height .* limit of 100"),
        ("lat,lon" + ",x" * 10**6 + "\n1,2\n", "line 1: 1,000,002 columns are past the limit"),
        ("lat,lon\n1,2" + ",3" * 10**6, "line 2: 1,000,002 columns are past the limit"),
        (" \n", "empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_file_line_and_cause(write, text, message):
    with pytest.raises(InputError, match=f"sites.csv.*{message}"):
        read_sites(write(text, "sites.csv"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(CASES.iterdir()), ids=lambda path: path.name)
def test_files_as_people_have_them(path):
    sites = read_sites(path)
    count = 1 if path.name.startswith("dms") else 2
    assert sites.names == (("北站", "南站") if "gbk" in path.name else ("Depot", "Farm")[:count])
    expected = [[40.05, -3.42, 0 if "missing" in path.name else 560], [39.21, -2.61, 710]]
    np.testing.assert_allclose(np.c_[sites.latitude_deg, sites.longitude_deg, sites.height_m], expected[:count])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "A Coruña,Genève,Tromsø,Århus,O’Hare,São Paulo,Cefalù,Liège,Ærø,Ísafjörður,Logroño,Sète,Maceió"),
        ("cp1250", "České Budějovice,Wrocław"),
        ("cp1251", "Москва"),
        ("gbk", "北京,上海"),
        ("cp949", "서울,부산"),
    ],
)
def test_names_survive_a_spreadsheets_code_page(write, encoding, names):
    for chosen in [[name] for name in names.split(",")] + [names.split(",")]:
        text = "name,latitude_deg,longitude_deg\n" + "".join(f"{name},50.5,6.75\n" for name in chosen)
        assert list(read_sites(write(text.encode(encoding))).names) == chosen


OWN = {"latitude_deg": "lat_rx_deg", "longitude_deg": "LON_RX_DEG"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "columns", "ignore"),
    [
        ("name,lat_rx_deg,lon_rx_deg,alt_rx_m\nDepot,40.05,-3.42,304.8", OWN | {"height_m": "alt_rx_m"}, []),
        ("name,lat,lon,lat_rx_deg,lon_rx_deg,up\nDepot,1,2,40.05,-3.42,1000", OWN | {"height_ft": "up"}, []),
        ("id,Ort,lat,Longitude (W),h\n7,Depot,40.05,3.42,304.8", {"longitude_deg": "Longitude (W)", "name": "Ort"}, []),
        ("name,lat,lon,h,mast_m,datum\nDepot,40.05,-3.42,304.8,30,ours", {}, ["mast_m", "Datum"]),
    ],
)
def test_columns_that_the_user_names_or_ignores(write, text, columns, ignore):
    sites = read_sites(write(text), columns, ignore)
    assert sites.names == ("Depot",)
    assert [*sites.latitude_deg, *sites.longitude_deg, *sites.height_m] == pytest.approx([40.05, -3.42, 304.8])


@pytest.mark.parametrize("heading", ["lon_W", "West longitude", "Longitude (west positive)", "Longitude °W"])
def test_a_named_longitude_may_count_westward(write, heading):
    assert read_sites(write(f"lat;{heading}\n40;3.5"), {"longitude_deg": heading}).longitude_deg == [-3.5]


@pytest.mark.parametrize(
    "heading", ["Lon (+E, -W)", "Lon E-W", "Lon (E/W)", "Lon (-W)", "Lon (negative west)", "lon_NEW"]
)
def test_a_heading_that_only_explains_the_signs_leaves_them_alone(write, heading):
    assert read_sites(write(f"lat;{heading}\n40;3.5"), {"longitude_deg": heading}).longitude_deg == [3.5]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"longitude_deg": "lon W"}, "both signs and a hemisphere"),
        ({"height_m": "up_ft"}, "in ft and in m"),
        ({"height_m": "top"}, "no columns have the heading 'top'"),
        ({"height": "up_ft"}, "'height' is not one of"),
    ],
)
def test_a_named_column_that_cannot_be_meant_is_refused(write, columns, message):
    with pytest.raises(InputError, match=message):
        read_sites(write("lat,lon,lon W,up_ft\n1,2,3,4\n1,2,-3,4"), columns, ["lon W"])


def test_aligned_columns_keep_spaces_in_names_and_empty_cells(write):
    sites = read_sites(
        write("name      lat    lon   h  note\nSite 1    40.5  -3.5      on a roof\nB          1.5  13.5  7\n")
    )
    assert (sites.names, list(sites.latitude_deg), list(sites.height_m)) == (("Site 1", "B"), [40.5, 1.5], [0, 7])


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_sites(tmp_path / "absent.csv")


def test_a_total_is_not_a_site(write):
    with pytest.warns(InputWarning, match="line 4: .*summary"):
        assert len(read_sites(write(CLEAN + "Total,16.6,-11.5,1524\n"))) == 2


def test_a_name_that_looks_like_a_comment_is_not_dropped_in_silence(write):
    with pytest.warns(InputWarning, match="line 4: .*left out"):
        assert read_sites(write(CLEAN + "#A,1,2,3\n#REF!,4,5,6\n")).names == ("Köln", "Cape", "#REF!")


@pytest.mark.parametrize(
    ("heading", "named"), [("population", "'population'"), ("radius_km", "'radius_km'"), ("", "'#4'")]
)
def test_other_numbers_in_a_list_without_heights_get_a_warning(write, heading, named):
    with pytest.warns(InputWarning, match=f"column {named} is not read and every height is 0"):
        assert not read_sites(write(f"lat,lon,name,{heading},note\n1,2,A,560,x\n")).height_m.any()


def test_every_site_has_a_name_of_its_own(write):
    assert read_sites(write("name,lat,lon\nA,1,2\n,3,4\nA,5,6\n#4,7,8\n")).names == ("A", "site 2", "A (2)", "#4")


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 599), st.booleans())
def test_degrees_minutes_and_seconds(degrees, minutes, tenths, south):
    expected = (-1 if south else 1) * (degrees + minutes / 60 + tenths / 36000)
    assert parse_latitude_deg(f"{degrees}°{minutes}′{tenths / 10}″{'S' if south else 'N'}") == pytest.approx(expected)
    assert parse_latitude_deg(f"{'-' if south else ''}{degrees} {minutes} {tenths / 10}") == pytest.approx(expected)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text("0123456789,;.\"\n\t -eESW°'#m²", max_size=6))
def test_damage_never_crashes_the_reader(tmp_path_factory, start, length, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(CLEAN[:start] + insert + CLEAN[start + length :], encoding="utf-8")
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        assert np.all(np.abs(read_sites(path).latitude_deg) <= 90)
