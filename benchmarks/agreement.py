"""How far the product's AC power flow is from pandapower's."""

from benchmarks.tables import print_table
from tests.powerflow.test_against_pandapower import NETWORKS, differences

if __name__ == "__main__":
    rows = ((name, *(f"{most:.0e}" for most in differences(make()))) for name, make in NETWORKS.items())
    print_table("Largest difference from pandapower", ["Network", "Voltage, pu", "Loading, points"], rows)
