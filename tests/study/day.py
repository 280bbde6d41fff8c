"""A weak tie, behind which the works must wait until its demand has fallen."""

import pandapower as pp

PROFILES = "time,shift\n" + "".join(
    f"2026-06-01 {hour}:00,{multiple}\n" for hour, multiple in (("09", 2), ("10", 2), ("11", 1), ("12", 0.9))
)


def write_day(folder, works="Works", diesel="Diesel"):
    """Gives the arguments that name its files."""
    net = pp.create_empty_network()
    station, near, far, other = (pp.create_bus(net, 20, name=name) for name in ("Station", "Near", "Far", "Other"))
    pp.create_ext_grid(net, station)
    for name, a, b, rated_ka in (
        ("Head", station, near, 0.2),
        ("Tail", near, far, 0.2),
        ("Helper", station, other, 0.2),
        ("Tie", other, far, 0.03),
    ):
        line = pp.create_line_from_parameters(net, a, b, 1, 0.2, 0.1, 0, rated_ka, name=f"{name} cable")
        pp.create_switch(net, a, line, "l", type="CB" if a == station else "LBS", name=name, closed=name != "Tie")
    pp.create_load(net, far, 0.3, name="Clinic", priority=10)
    pp.create_load(net, far, 1, name=works, sheddable=True, profile="shift")
    pp.create_sgen(net, far, 0, name=diesel, controllable=True, max_p_mw=0.4)
    pp.to_json(net, str(folder / "network.json"))
    (folder / "day.csv").write_text(PROFILES)
    return [folder / "network.json", "--profiles", folder / "day.csv"]
