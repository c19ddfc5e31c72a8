from bench.workflows.doctor.findings import toml_lines


def real_station(folder, driver, address, max_rate=120, **options):
    """One table, and a slot on COM8."""
    table = {"driver": driver, "address": address, "options": options, "max_rate": max_rate}
    table |= {"max_acceleration": 100, "travel": [-370, 370], "position_accuracy": 0.01}
    head = ['name = "Bench"', "site.latitude = 48", 'slots = [{ port = "COM8" }]', "[table]"]
    path = folder / "station.toml"
    path.write_text("\n".join([*head, *toml_lines(table), "calibration_due = 2999-01-01"]))
    return path


def virtual_station(folder, *lines, extends="virtual"):
    path = folder / "variant.toml"
    path.write_text("\n".join([f'extends = "{extends}"', *lines]))
    return path
