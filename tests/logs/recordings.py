"""Writes rates in rad/s at 100 Hz as recorders do, with each one's own library."""

import json
import struct

import numpy as np

IMU = "sensor_msgs/msg/Imu"
START_NS = 1_700_000_000 * 10**9


def _imu_messages(store, rates, is_ros1, is_stamped=True):
    """The time at which each message was logged, which is late and in bursts, and its bytes."""
    types = store.types
    vector, nine = types["geometry_msgs/msg/Vector3"], np.zeros(9)
    for i, rate in enumerate(rates):
        stamp = types["builtin_interfaces/msg/Time"](
            *divmod((START_NS + i * 10**7) * is_stamped, 10**9)
        )
        header = types["std_msgs/msg/Header"](*[i] * is_ros1, stamp, "imu")
        attitude = types["geometry_msgs/msg/Quaternion"](0, 0, 0, 1)
        message = types[IMU](header, attitude, nine, vector(*rate), nine, vector(0, 0, 9.8), nine)
        serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
        yield START_NS + (i // 4 + 1) * 4 * 10**7 + i % 4, bytes(serialize(message, IMU))


def _store(is_ros1):
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)


def write_bag(path, topics, kind, is_stamped=True):
    """`kind` is `ros1`, or ROS 2's `SQLITE3` or `MCAP`."""
    from rosbags import rosbag1, rosbag2

    store = _store(kind == "ros1")
    if kind == "ros1":
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind])
    with writer:
        writer.add_connection("/notes", "std_msgs/msg/String", typestore=store)
        for topic, rates in topics.items():
            connection = writer.add_connection(topic, IMU, typestore=store)
            for logged, data in _imu_messages(store, rates, kind == "ros1", is_stamped):
                writer.write(connection, logged, data)


def write_mcap(path, topics, encoding):
    from mcap.writer import Writer

    is_ros1 = encoding == "ros1"
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        for topic, rates in topics.items():
            if encoding == "json":
                schema = writer.register_schema("Imu", "jsonschema", b"{}")
                rows = (
                    {"angular_velocity": dict(zip("xyz", r, strict=True))} for r in rates.tolist()
                )
                messages = [(i * 10**7, json.dumps(row).encode()) for i, row in enumerate(rows)]
            else:
                store = _store(is_ros1)
                text = store.generate_msgdef(IMU, ros_version=2 - is_ros1)[0].encode()
                name, form = ("sensor_msgs/Imu", "ros1msg") if is_ros1 else (IMU, "ros2msg")
                schema = writer.register_schema(name, form, text)
                messages = _imu_messages(store, rates, is_ros1)
            channel = writer.register_channel(topic, encoding, schema)
            for logged, data in messages:
                writer.add_message(channel, logged, data, logged)
        writer.finish()


def write_ulog(path, topics):
    """`topics` maps a name and an instance to rows. pyulog writes only what it has read."""
    from pyulog import ULog

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    data = b"ULog\x01\x12\x35\x01" + bytes(8) + message("B", bytes(40))
    for name in dict.fromkeys(name for name, _ in topics):
        fields = "uint64_t timestamp;uint32_t device_id;double x;double y;double z;"
        data += message("F", f"{name}:{fields}".encode())
    for number, (name, instance) in enumerate(topics):
        data += message("A", struct.pack("<BH", instance, number) + name.encode())
    for number, rows in enumerate(topics.values()):
        for i, row in enumerate(rows):
            data += message("D", struct.pack("<HQI3d", number, 10**6 + i * 10**4, 7, *row))
    path.write_bytes(data)
    ULog(str(path)).write_ulog(str(path))


def write_tdms(path, groups):
    from nptdms import ChannelObject, TdmsWriter

    properties = {"wf_increment": 0.01, "unit_string": "rad/s"}
    with TdmsWriter(str(path)) as writer:
        for group, rates in groups.items():
            for part in np.array_split(rates, 2):
                columns = zip("xyz", part.T.copy(), strict=True)
                writer.write_segment([ChannelObject(group, *each, properties) for each in columns])
