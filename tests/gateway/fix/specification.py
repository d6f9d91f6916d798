"""The whole of each version of FIX, read from QuickFIX's dictionaries."""

from functools import cache
from xml.etree import ElementTree

from gateway.fix import tags
from gateway.fix.dictionary import FIXT_HEADER, HEADER, Dictionary, Field, Layout
from tests.conftest import SHARED, skip_unless

FILES = {"FIX.4.2": ["FIX42.xml"], "FIX.4.4": ["FIX44.xml"], "FIXT.1.1": ["FIX50SP2.xml", "FIXT11.xml"]}
FORMS = {
    **dict.fromkeys(("INT", "DAYOFMONTH"), tags.AS_INTEGER),
    **dict.fromkeys(("LENGTH", "SEQNUM", "NUMINGROUP"), tags.AS_COUNT),
    **dict.fromkeys(("QTY", "PRICE", "AMT", "FLOAT", "PRICEOFFSET", "PERCENTAGE"), tags.AS_DECIMAL),
    **{"CHAR": tags.AS_LETTER, "BOOLEAN": tags.AS_YES_OR_NO, "UTCTIMESTAMP": tags.AS_TIMESTAMP},
}


@cache
def whole_dictionary(version):
    skip_unless((SHARED / "fix").is_dir(), f"QuickFIX's dictionaries are not in {SHARED}")
    fields, layouts = {}, {}
    for name in FILES[version]:
        its_fields, its_layouts = read(SHARED / "fix" / name)
        fields, layouts = its_fields | fields, layouts | its_layouts
    return Dictionary(fields, layouts, is_whole=True, header=FIXT_HEADER if version == "FIXT.1.1" else HEADER)


def read(path):
    root = ElementTree.parse(path).getroot()
    numbers, fields = {}, {}
    for field in root.find("fields"):
        numbers[field.get("name")] = int(field.get("number"))
        choices = [value.get("enum").encode() for value in field]
        is_single = choices and not field.get("type").startswith("MULTIPLE") and field.get("name") != "MsgType"
        fields[int(field.get("number"))] = Field(
            FORMS.get(field.get("type"), tags.AS_TEXT), frozenset(choices) if is_single else None
        )
    components = {component.get("name"): component for component in root.iterfind("components/component")}

    @cache
    def members(element):
        """Its own tags with whether each is required, and its groups."""
        found, groups = {}, {}
        for child in element:
            is_required = child.get("required") == "Y"
            if child.tag == "component":
                inner, inner_groups = members(components[child.get("name")])
                found |= {tag: is_required and required for tag, required in inner.items()}
                groups |= inner_groups
                continue
            found[numbers[child.get("name")]] = is_required
            if child.tag == "group":
                inner, nested = members(child)
                groups[numbers[child.get("name")]] = (*inner, *(tag for group in nested.values() for tag in group))
        return found, groups

    layouts = {}
    for message in root.find("messages"):
        found, groups = members(message)
        required = [tag for tag, is_required in found.items() if is_required]
        layouts[message.get("msgtype").encode()] = Layout(required, found, groups, fields)
    return fields, layouts
