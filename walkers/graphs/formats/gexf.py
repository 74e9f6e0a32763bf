"""GEXF of any version. What changes over time is read as if it held throughout."""

from meanfield.errors import notify
from walkers.graphs.formats.parsed import Parsed, ReadOptions
from walkers.graphs.formats.records import Edge, Node, as_weight, from_records
from walkers.graphs.formats.xml_tree import Element, parse_xml


def parse_gexf(data: bytes, options: ReadOptions) -> Parsed:
    graph = parse_xml(data).the_graph()
    if graph.attributes.get("mode") == "dynamic":
        notify("ignored the times in a dynamic graph, and summed each edge's weights over them")
    default_type = graph.attributes.get("defaultedgetype", "undirected")

    nodes, declared = [], _declared(graph, "node")
    for each in graph.within("node"):
        places = (place.attributes for place in each.all("position"))
        values = {axis: place[axis] for place in places for axis in "xy" if axis in place}
        values |= {key: each.attributes[key] for key in each.attributes.keys() & {"label"}}
        nodes.append(Node(each.line, each.attributes.get("id"), values | _values(each, *declared)))

    edges, declared = [], _declared(graph, "edge")
    weighted = False
    for each in graph.within("edge"):
        given = each.attributes
        values = {key: given[key] for key in given.keys() & {"weight"}} | _values(each, *declared)
        one_way = given.get("type", default_type).lower() == "directed"
        edges.append(Edge(each.line, given.get("source"), given.get("target"), one_way, values))
        weighted |= "weight" in values
    for edge in edges if weighted else []:
        edge.values.setdefault("weight", "1")  # the format says so, and Gephi leaves it out
    return from_records(nodes, edges, options.weight, one_way=default_type == "directed")


def _declared(graph: Element, kind: str) -> tuple[dict[str, str], dict[str, str]]:
    """The attributes' names by id, and their defaults by name."""
    names: dict[str, str] = {}
    defaults: dict[str, str] = {}
    for group in graph.all("attributes"):
        for each in group.all("attribute") if group.attributes.get("class") == kind else []:
            key = each.attributes.get("id", "")
            title = each.attributes.get("title", key)
            names[key] = "weight" if title.lower() == "weight" else title
            for default in each.all("default"):
                defaults[names[key]] = default.text
    return names, defaults


def _values(element: Element, names: dict[str, str], defaults: dict[str, str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for each in element.all("attvalues", "attvalue"):
        key = each.attributes.get("for", each.attributes.get("id", ""))
        name, value = names.get(key, key), each.attributes.get("value", "")
        if name == "weight" and name in values:
            value = repr(as_weight(values[name], each.line) + as_weight(value, each.line))
        values[name] = value
    return defaults | values
