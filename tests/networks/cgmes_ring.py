"""A small CGMES model to vary: a 110/20 kV substation whose two feeders meet at an open tie."""

from xml.sax.saxutils import escape

NAMESPACES = {"2.4.15": "http://iec.ch/TC57/2013/CIM-schema-cim16#", "3.0": "http://iec.ch/TC57/CIM100#"}
PROFILES = {
    "2.4.15": {
        "EQ": "http://entsoe.eu/CIM/EquipmentCore/3/1",
        "SSH": "http://entsoe.eu/CIM/SteadyStateHypothesis/1/1",
        "TP": "http://entsoe.eu/CIM/Topology/4/1",
        "DL": "http://entsoe.eu/CIM/DiagramLayout/3/1",
    },
    "3.0": {
        "EQ": "http://iec.ch/TC57/ns/CIM/CoreEquipment-EU/3.0",
        "SSH": "http://iec.ch/TC57/ns/CIM/SteadyStateHypothesis-EU/3.0",
        "TP": "http://iec.ch/TC57/ns/CIM/Topology-EU/3.0",
        "DL": "http://iec.ch/TC57/ns/CIM/DiagramLayout-EU/3.0",
    },
}
IN_SSH = {"p", "q", "open", "connected", "inService", "locked", "step", "controlEnabled", "enabled", "targetValue"}
IN_SSH |= {"referencePriority", "sections"}
CHOICES = {"mode", "limitType", "kind", "phases"}


class Ring:
    def __init__(self, version="2.4.15", node="ConnectivityNode", model="ring"):
        self.version, self.node, self.model = version, node, model
        self.kinds, self.values = {}, {}
        for kv in (110, 20):
            self.add("BaseVoltage", f"kv{kv}", nominalVoltage=kv)
            self.add("VoltageLevel", f"Level{kv}", BaseVoltage=f"kv{kv}")
        self.bus("HV", 110)
        for name in ("MV", "A0", "A1", "A2", "A3", "B0", "B1"):
            self.bus(name)
        self.add("RegulatingControl", "Control", mode="voltage", enabled="true", targetValue=112.2, Terminal="Grid.1")
        self.put("ExternalNetworkInjection", "Grid", "HV", p=0, q=0, referencePriority=1, controlEnabled="true")
        self["Grid"]["RegulatingControl"] = "Control"
        self.put("PowerTransformer", "T1", "HV", "MV")
        for end, (kv, x) in enumerate([(110, 36), (20, 0)], start=1):
            winding = {"endNumber": end, "ratedU": kv, "ratedS": 40, "r": x / 30, "x": x, "b": 0}
            self.add("PowerTransformerEnd", f"End{end}", PowerTransformer="T1", Terminal=f"T1.{end}", **winding)
        self.switch("Breaker", "West", "MV", "A0")
        self.switch("Breaker", "East", "MV", "B0")
        self.switch("LoadBreakSwitch", "Section", "A1", "A2")
        self.switch("LoadBreakSwitch", "Tie", "A3", "B1", is_open=True)
        for name, *ends in (("Oak", "A0", "A1"), ("Elm", "A2", "A3"), ("Ash", "B0", "B1")):
            self.put("ACLineSegment", name, *ends, r=0.4, x=0.3, bch=0, length=2)
        self.put("EnergyConsumer", "Mill", "A3", p=1.5, q=0.3)
        self.put("ConformLoad", "Farm", "B1", p=0.5, q=0.1)

    def __getitem__(self, name):
        return self.values[name]

    def add(self, cim_class, own, **values):
        self.kinds[own], self.values[own] = cim_class, {"name": own} | values

    def bus(self, name, kv=20):
        self.add(self.node, name, ConnectivityNodeContainer=f"Level{kv}")

    def put(self, kind, own, *nodes, **values):
        self.add(kind, own, **values)
        for number, node in enumerate(nodes, start=1):
            wiring = {"ConductingEquipment": own, self.node: node, "sequenceNumber": number, "connected": "true"}
            self.add("Terminal", f"{own}.{number}", **wiring)

    def switch(self, kind, own, *nodes, is_open=False):
        self.put(kind, own, *nodes, open=str(is_open).lower(), normalOpen=str(is_open).lower())

    def files(self, scenario=""):
        return {f"{self.model}_{name}{scenario}.xml": self._xml(name, scenario) for name in PROFILES[self.version]}

    def save(self, folder, without=(), scenario=""):
        for name, text in self.files(scenario).items():
            if not any(f"_{profile}" in name for profile in without):
                (folder / name).write_text(text)
        return folder

    def _xml(self, profile, scenario):
        needs = "" if profile == "EQ" else f'<md:Model.DependentOn rdf:resource="urn:uuid:{self.model}EQ"/>'
        objects = []
        for own, kind in self.kinds.items():
            home = "DL" if "Diagram" in kind else "TP" if kind == "TopologicalNode" else "EQ"
            cells = "".join(
                self._attribute(kind, key, value)
                for key, value in self[own].items()
                if profile == ("SSH" if key in IN_SSH else "TP" if key == "TopologicalNode" else home)
            )
            if cells:
                label = f'rdf:ID="_{own}"' if profile == home else f'rdf:about="#_{own}"'
                objects.append(f"<cim:{kind} {label}>{cells}</cim:{kind}>\n")
        return (
            f'<?xml version="1.0" encoding="utf-8"?>\n<rdf:RDF xmlns:cim="{NAMESPACES[self.version]}" '
            'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#" '
            'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n'
            f'<md:FullModel rdf:about="urn:uuid:{self.model}{profile}{scenario}">{needs}'
            f"<md:Model.profile>{PROFILES[self.version][profile]}</md:Model.profile></md:FullModel>\n"
            f"{''.join(objects)}</rdf:RDF>\n"
        )

    def _attribute(self, kind, key, value):
        if key[0].isupper():
            return f'<cim:{kind}.{key} rdf:resource="#_{value}"/>'
        if key in CHOICES:
            return f'<cim:{kind}.{key} rdf:resource="{NAMESPACES[self.version]}Kind.{value}"/>'
        return f"<cim:{kind}.{key}>{escape(str(value))}</cim:{kind}.{key}>"
