"""Made-up samples, laid out as real loggers, apps and instruments save theirs."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from bench.logs import read_log
from instruments.errors import InputError

COUNT = 240
_RANDOM = np.random.default_rng(3)
GYRO = np.round(_RANDOM.normal([0.1, -0.2, 0.05], 0.06, (COUNT, 3)), 4)
ACCEL = np.round(_RANDOM.normal([0.2, -0.1, 9.8], 0.02, (COUNT, 3)), 4)
START = datetime(2021, 3, 4, 23, 59, 59)


def lines(template, head="", tail=""):
    """A line, or several, for each sample at 100 Hz; the log passes midnight."""
    text = head
    for i, ((x, y, z), (a, b, c)) in enumerate(zip(GYRO, ACCEL, strict=True)):
        at = START + timedelta(milliseconds=10 * i)
        numbers = dict(zip("xyzabc", (f"{v:.4f}" for v in (x, y, z, a, b, c)), strict=True))
        times = {"i": i, "s": f"{i / 100:.2f}", "ms": 5000 + 10 * i, "at": at}
        times |= {"ns": 1614902399 * 10**9 + i * 10**7, "day": f"{at:%H:%M:%S.%f}"[:-3]}
        text += template.format(**numbers, **times, frac=at.microsecond // 1000) + "\n"
    return text + tail


def labview(template, columns, separator="\t"):
    segment = (
        "Channels|3|||\nSamples|120|120|120|\nDate|2021/03/04|2021/03/04|2021/03/04|\n"
        "Y_Unit_Label|deg/s|deg/s|deg/s|\nX0|0.0E+0|0.0E+0|0.0E+0|\n"
        f"Delta_X|0.010000|0.010000|0.010000|\n***End_of_Header***||||\n{columns}|Comment\n"
    )
    rows = lines(template).splitlines(keepends=True)
    text = "LabVIEW Measurement|\nWriter_Version|2\n***End_of_Header***|\n|\n" + segment
    text += "".join(rows[:120]) + "|\n" + segment + "".join(rows[120:])
    return text.replace("|", separator)


def tektronix():
    settings = ["Record Length,2.4e+02", "Sample Interval,1.0e-02", "Trigger Point,1.2e+02", ","]
    settings += ["Source,CH1", "Vertical Units,V", "Vertical Scale,5.0e-01", *[","] * COUNT]
    rows = lines(",{s},{x},{y},{z},").splitlines()
    return "".join(f"{left},{row}\n" for left, row in zip(settings, rows, strict=False))


ROSTOPIC = "%time,field.header.seq,field.header.stamp,field.header.frame_id," + ",".join(
    f"field.{name}.{axis}" for name in ("angular_velocity", "linear_acceleration") for axis in "xyz"
)
EUROC = "#timestamp [ns]," + ",".join(
    f"{name}_RS_S_{axis} [{unit}]"
    for name, unit in (("w", "rad s^-1"), ("a", "m s^-2"))
    for axis in "xyz"
)
XYZ, G = "x,y,z", "gx,gy,gz"


def form(text, columns=None, unit="", timed=False, **options):
    """`unit` is what the file says, and `timed` whether it gives the rate."""
    return text, columns, options, unit, timed


FORMS = {
    "monitor stamps": form(
        lines("{day} -> {x},{y},{z}", "23:59:58.500 -> MPU6050 ready\n"), "1,2,3", timed=True
    ),
    "monitor stamps and header": form(
        lines("{day} -> {x},{y},{z}", "23:59:58.900 -> gx,gy,gz\n"), G, timed=True
    ),
    "monitor stamps and tabs": form(lines("{day} -> {x}\t{y}\t{z}"), timed=True),
    "monitor stamps and spaces": form(lines("{day} -> {x} {y} {z}"), "3,4,5", timed=True),
    "monitor stamps and labels": form(lines("{day} -> X: {x}, Y: {y}, Z: {z}"), XYZ, timed=True),
    "Python's logging": form(
        lines("{at:%Y-%m-%d %H:%M:%S},{frac:03} - INFO - gyro: {x}, {y}, {z}"), timed=True
    ),
    "bracketed stamps": form(lines("[{at:%Y-%m-%d} {day}] {x},{y},{z}"), timed=True),
    "labels and commas": form(lines("X: {x}, Y: {y}, Z: {z}"), "1,2,3"),
    "labels and spaces": form(lines("X: {x} Y: {y} Z: {z} dps"), "2,4,6", unit="deg/s"),
    "labels and bars": form(lines("GyX = {x} | GyY = {y} | GyZ = {z}")),
    "labels that touch": form(lines("X{x} Y{y} Z{z}")),
    "labels with indices": form(lines("w[0]={x} w[1]={y} w[2]={z}")),
    "labels and a clock": form(lines("t_ms={ms} gx={x} gy={y} gz={z}"), timed=True),
    "labels and decimal commas": form(lines("X: {x}; Y: {y}; Z: {z}").replace(".", ",")),
    "units that touch": form(lines("{x}°/s,{y}°/s,{z}°/s"), unit="deg/s"),
    "units under a header": form(lines("{x} dps,{y} dps,{z} dps", "gx,gy,gz\n"), G, unit="deg/s"),
    "a prefix": form(lines("Raw:{a},{b},{c},{x},{y},{z}"), "4,5,6"),
    "a prefix and tabs": form(lines("a/g:\t{a}\t{b}\t{c}\t{x}\t{y}\t{z}"), "5,6,7"),
    "tuples": form(lines("({x}, {y}, {z})")),
    "lists": form(lines("[{x}, {y}, {z}]"), "1,2,3"),
    "bytes": form(lines("b'{x},{y},{z}\\r\\n'")),
    "semicolon ends": form(lines("{x},{y},{z};")),
    "sentences": form(lines("$IMU,{x},{y},{z}*5F"), "2,3,4"),
    "JSON lines": form(lines('{{"time": {s}, "gx": {x}, "gy": {y}, "gz": {z}}}'), G, timed=True),
    "two groups": form(
        lines("Accel (g): {a} {b} {c} Gyro (dps): {x} {y} {z}"), unit="deg/s", sensor="gyro"
    ),
    "a line for each sensor": form(
        lines(
            "Acceleration X: {a}, Y: {b}, Z: {c} m/s^2\nRotation X: {x}, Y: {y}, Z: {z} rad/s\n"
            "Temperature: 23.{i} degC\n",
            "Adafruit MPU6050 test!\nGyro range set to: +- 500 deg/s\n",
        ),
        unit="rad/s",
        sensor="gyro",
    ),
    "axes in the label": form(
        lines("MPU-6050\naccel x,y,z: {a}, {b}, {c}\ngyro x,y,z : {x}, {y}, {z}, "),
        XYZ,
        topic="gyro",
    ),
    "a line for each axis": form(lines("X = {x}\nY = {y}\nZ = {z}\n")),
    "prefixes in turn": form(lines("Raw:{a},{b},{c}\nUni:{x},{y},{z}"), topic="Uni"),
    "messages of two lengths": form(lines("GYR,{x},{y},{z}\nBARO,{a},{b}"), "2,3,4", topic="GYR"),
    "a label for each row": form(lines("A,{a},{b},{c}\nG,{x},{y},{z}"), sensor="gyro"),
    "a number for each row": form(
        lines("{s},1,{a},{b},{c}\n{s},4,{x},{y},{z}", "t,type,x,y,z\n"), XYZ, timed=True, topic="4"
    ),
    "one sensor after another": form(
        lines("accel,{s},{a},{b},{c}", "tag,t,x,y,z\n") + lines("gyro,{s},{x},{y},{z}"),
        XYZ,
        timed=True,
        sensor="gyro",
    ),
    "wider rows between": form(
        lines("IMU,{s},{x},{y},{z}\nGPS,{s},1,2,3,4,5", "m,t,x,y,z\n"), XYZ, timed=True, topic="IMU"
    ),
    "columns in turn": form(
        lines("{s},{x},{y},{z},,\n{s}5,,,,{a},{b}", "t,gx,gy,gz,ax,ay\n"), G, timed=True
    ),
    "poses are one series": form(
        lines("x_up,{x},{y},{z}", "part,x,y,z\n").replace("x_up", "x_down", 99)
    ),
    "LabVIEW": form(labview("|{x}|{y}|{z}", "X_Value|gx|gy|gz"), unit="deg/s", timed=True),
    "LabVIEW with commas": form(
        labview("{s}|{x}|{y}|{z}", "X_Value|gx|gy|gz", ","), G, unit="deg/s", timed=True
    ),
    "LabVIEW in German": form(
        labview("{s}|{x}|{y}|{z}", "X_Value|gx|gy|gz").replace(".", ","), unit="deg/s", timed=True
    ),
    "Rigol": form(
        lines(
            "{i},{x},{y},{z},",
            "X,CH1,CH2,CH3,Start,Increment,\nSequence,Volt,Volt,Volt,-1.2e+00,1.0e-02\n",
        ),
        unit="V",
        timed=True,
    ),
    "Keysight": form(
        lines("{s},{x},{y},{z}", "x-axis,1,2,3\nsecond,Volt,Volt,Volt\n"), unit="V", timed=True
    ),
    "Tektronix, settings above": form(
        lines(
            "{s},{x},{y},{z}",
            "Model,MSO54\nSample Interval,0.01,0.01,0.01\n"
            "Probe Attenuation,10,10,10\nVertical Units,V,V,V\n"
            "Vertical Offset,0,0,0\n,,,\nTIME,CH1,CH2,CH3\n",
        ),
        "2,3,4",
        unit="V",
        timed=True,
    ),
    "Tektronix, settings beside": form(tektronix(), "5,6,7", timed=True, time="4"),
    "settings and no header": form(
        lines("{s},{x},{y},{z}", "Gain,1,2,4\nOffset,0,0,0\n"), "2,3,4", timed=True, time="1"
    ),
    "a bare row of settings": form(lines("{x},{y},{z}", "100,60,3\n")),
    "Siglent": form(
        lines("{s},{x},{y},{z}", "Source,CH1,CH2,CH3\nSecond,Value,Value,Value\n"), timed=True
    ),
    "bare settings": form(lines("{x} {y} {z}", "Rate Bits Range\n100 16 250\ngx gy gz\n")),
    "settings over an empty column": form(
        lines("\t{x}\t{y}\t{z}", "Samples\t240\t240\t240\nn\tgx\tgy\tgz\n")
    ),
    "semicolon comments": form(
        lines(
            "{s},{x},{y},{z}",
            ";Title, logger\n;SampleRate, 100,Hz\n;Headers, time,gx,gy,gz\n",
            ";shutdown: switched off\n",
        ),
        G,
        timed=True,
    ),
    "rostopic": form(
        lines("{ns},{i},{ns},imu,{x},{y},{z},{a},{b},{c}", ROSTOPIC + "\n"),
        ",".join(f"angular_velocity.{k}" for k in "xyz"),
        timed=True,
    ),
    "rostopic without stamps": form(
        lines("{ns},{i},0,,{x},{y},{z},{a},{b},{c}", ROSTOPIC + "\n"), timed=True, sensor="gyro"
    ),
    "EuRoC": form(
        lines("{ns},{x},{y},{z},{a},{b},{c}", EUROC + "\n"), unit="rad/s", timed=True, sensor="gyro"
    ),
    "Sensor Logger": form(
        lines("{ns},{s},{z},{y},{x}", "time,seconds_elapsed,z,y,x\n"), XYZ, timed=True
    ),
    "phyphox": form(
        lines(
            "{s},{x},{y},{z}",
            '"Time (s)",' + ",".join(f'"Gyroscope {k} (rad/s)"' for k in "xyz") + "\n",
        ),
        unit="rad/s",
        timed=True,
    ),
    "milliseconds after a colon": form(
        lines("{at:%H:%M:%S}:{frac},{x},{y},{z}", "time,wx,wy,wz\n"), timed=True
    ),
    "units after underscores": form(
        lines("{ms},{x},{y},{z}", "millis,gx_dps,gy_dps,gz_dps\n"), unit="deg/s", timed=True
    ),
    "units on a line": form(
        lines("{s} {x} {y} {z}", "# units: s rad/s rad/s rad/s\n# t gx gy gz\n"),
        unit="rad/s",
        timed=True,
    ),
    "Xsens": form(
        lines(
            "{i}\t\t\t{x}\t{y}\t{z}",
            "// Update Rate: 100.0Hz\nPacketCounter\tSampleTimeFine\tYear\tGyr_X\tGyr_Y\tGyr_Z\n",
        ),
        timed=True,
    ),
    "empty fields between spaces": form(
        lines("{i}   {x} {y} {z}", "Counter Stamp Year gx gy gz\n"), G
    ),
    "day first": form(
        lines("{at:%d/%m/%Y} {day};{x};{y};{z}", "Date;x;y;z\n").replace(".", ","), timed=True
    ),
    "month first": form(
        lines("{at:%m/%d/%y %I:%M:%S.%f %p},{x},{y},{z}", "time,x,y,z\n"), timed=True
    ),
    "points in the date": form(lines("{at:%d.%m.%Y} {day}\t{x}\t{y}\t{z}"), timed=True),
    "a month's name": form(lines("{at:%d-%b-%Y} {day},{x},{y},{z}", "Time,x,y,z\n"), timed=True),
    "date and time between spaces": form(
        lines("{at:%Y/%m/%d} {day} {x} {y} {z}", "time x y z\n"), XYZ, timed=True, time="time"
    ),
    "minutes and seconds": form(lines("{at:%M:%S.%f},{x},{y},{z}", "time,x,y,z\n"), timed=True),
    "a column of file names": form(lines("{x},{y},{z},frame{i}.png", "x,y,z,image\n"), XYZ),
    "a wordy date": form(lines("{at:%a %b %d %H:%M:%S %Y},{x},{y},{z}"), "2,3,4"),
}


@pytest.fixture
def read(tmp_path):
    def read(text, columns=None, **options):
        (path := tmp_path / "log.txt").write_text(text, encoding="utf-8")
        return read_log(path, columns and columns.split(","), **options)

    return read


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_samples_their_unit_and_their_rate(read, name):
    text, columns, options, unit, is_timed = FORMS[name]
    log = read(text, columns, **options)
    np.testing.assert_array_equal(log.values, GYRO)
    assert log.rows.tolist() == list(range(COUNT))
    assert log.units == (unit,) * 3
    assert log.sample_rate == (pytest.approx(100, rel=1e-6) if is_timed else None)
    assert log.guesses == log.clock_guesses == ()


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        (FORMS["a line for each sensor"][0], XYZ, "'Acceleration', 'Rotation'; give --topic"),
        (FORMS["prefixes in turn"][0], "1,2,3", "'Raw', 'Uni'; give --topic"),
        (FORMS["a label for each row"][0], "2,3,4", "'A', 'G'; give --topic"),
        (FORMS["a number for each row"][0], XYZ, "'1', '4'; give --topic"),
        (FORMS["one sensor after another"][0], XYZ, "'accel', 'gyro'; give --topic"),
        (lines("0,{x},{y},{z}\n1,{y},{z},{x}"), "2,3,4", "--topic"),
        (lines("left,{x},{y},{z}\nright,{x},{y},{z}"), "2,3,4", "'left', 'right'"),
        (lines("IMU1: {x} {y} {z}\nIMU2: {z} {y} {x}"), None, "'IMU1', 'IMU2'"),
        (lines("{x},{y},{z}\n{a},{b},{c}"), None, "take turns among 2 kinds.*--topic all"),
        (lines("Gyro\nX = {x}\nY = {y}\nZ = {z}\nAcc\nX = {a}\nY = {b}\nZ = {c}"), None, "turns"),
        (lines("X: 1,{ms} Y: 2,{ms}"), None, "--decimal"),
        (FORMS["monitor stamps and spaces"][0], "1,2,3", "column 1 does not hold numbers"),
        (lines("$VNYMR,{x},{y},{z}*5F"), None, "--format vectornav"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_in_doubt_is_refused_with_the_option_that_settles_it(read, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(text, columns)


def test_one_column_under_settings_that_each_take_two_lines(read):
    log = read(lines("{x}", "Points\n240\nRate\n100\nVolts\n"))
    np.testing.assert_array_equal(log.values, GYRO[:, :1])
    assert "look like settings" in log.warnings[0]


def test_every_row_can_be_taken_for_one_series(read):
    for name in ("prefixes in turn", "a label for each row"):
        np.testing.assert_array_equal(read(FORMS[name][0], topic="all").values[1::2], GYRO)


def test_a_sample_may_be_spread_over_lines_of_several_sensors(read):
    log = read(FORMS["a line for each sensor"][0], "Rotation X,Acceleration Z")
    np.testing.assert_array_equal(log.values, np.c_[GYRO[:, 0], ACCEL[:, 2]])
    assert log.units == ("rad/s", "m/s^2")


def test_a_spoilt_labelled_line_keeps_its_place_and_a_message_has_none(read):
    rows = lines("X: {x}, Y: {y}, Z: {z}").splitlines()
    rows[50], rows[70] = rows[50][:14], rows[70] + "\nBattery 3.7 V"
    log = read("\n".join(rows)[:-2])
    kept = [i for i in range(COUNT - 1) if i != 50]
    assert log.rows.tolist() == kept
    np.testing.assert_array_equal(log.values, GYRO[kept])
    assert log.left_out == 3
