"""GraphML, as networkx, OSMnx, igraph, Gephi and yEd write it."""

from meanfield.errors import InputError, notify
from walkers.graphs.formats.parsed import Parsed, ReadOptions
from walkers.graphs.formats.records import Edge, Node, from_records
from walkers.graphs.formats.xml_tree import Element, parse_xml


def parse_graphml(data: bytes, options: ReadOptions) -> Parsed:
    root = parse_xml(data)
    graph = root.the_graph()
    if hyperedge := next(graph.within("hyperedge"), None):
        raise InputError(f"line {hyperedge.line}: a hyperedge is no edge between two nodes")
    if nested := list(graph.within("graph")):
        notify(f"joined {len(nested)} nested graph(s) to the main one")
    names = {key.attributes.get("id"): _name_of(key) for key in root.all("key")}
    defaults = {kind: _defaults(root, kind) for kind in ("node", "edge")}

    def values_of(element: Element) -> dict[str, str]:
        values = dict(defaults[element.tag])
        for each in element.all("data"):
            if each.children:
                values = _drawn(each) | values if element.tag == "node" else values
            else:
                key = each.attributes.get("key", "")
                values[names.get(key, key)] = each.text
        return values

    nodes, edges = [], []
    for part in graph, *nested:
        default = "true" if _is_directed(part) else "false"
        nodes += [
            Node(each.line, each.attributes.get("id"), values_of(each)) for each in part.all("node")
        ]
        for each in part.all("edge"):
            source, target = each.attributes.get("source"), each.attributes.get("target")
            one_way = each.attributes.get("directed", default).lower() in ("true", "1")
            edges.append(Edge(each.line, source, target, one_way, values_of(each)))
    parsed = from_records(nodes, edges, options.weight, one_way=_is_directed(graph))
    about = {names.get(each.attributes.get("key")): each.text for each in graph.all("data")}
    return parsed._replace(crs=about.get("crs", ""))


def _is_directed(graph: Element) -> bool:
    return graph.attributes.get("edgedefault", "").lower() == "directed"


def _name_of(key: Element) -> str:
    return key.attributes.get("attr.name", key.attributes.get("id", ""))


def _defaults(root: Element, kind: str) -> dict[str, str]:
    return {
        _name_of(key): default.text
        for key in root.all("key")
        for default in key.all("default")
        if key.attributes.get("for", "all") in (kind, "all") and default.text
    }


def _drawn(data: Element) -> dict[str, str]:
    """yEd keeps a node's label and place in its drawing."""
    places = (each.attributes for each in data.within("Geometry"))
    values = {axis: place[axis] for place in places for axis in "xy" if axis in place}
    label = next((each.text for each in data.within("NodeLabel") if each.text), None)
    return values | ({"label": label} if label else {})
