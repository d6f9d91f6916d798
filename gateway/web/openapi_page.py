"""The OpenAPI schema as a page. The usual viewers load their scripts from the internet, and this has none."""

import re
from html import escape
from typing import Any

from litestar.openapi.plugins import OpenAPIRenderPlugin

STYLE = """
body { max-width: 920px; margin: 0 auto; padding: 24px; color: #1c2530; font: 15px/1.5 system-ui, sans-serif; }
h2 { margin-top: 36px; border-bottom: 1px solid #dde2e9; }
h3 { margin: 22px 0 4px; font: 600 15px ui-monospace, monospace; }
h3 span { display: inline-block; width: 64px; color: #1f66b5; }
p { margin: 4px 0; } a { color: #1f66b5; } td { padding: 1px 16px 1px 0; vertical-align: top; }
"""
Schema = dict[str, Any]


class OpenApiPage(OpenAPIRenderPlugin):
    def render(self, request: Any, openapi_schema: Schema) -> bytes:
        info, sections = openapi_schema["info"], dict[str, list[str]]()
        for path, methods in openapi_schema["paths"].items():
            for method, route in methods.items():
                sections.setdefault(route["tags"][0], []).append(route_text(method, path, route))
        sections["Objects"] = [
            f'<h3 id="{name}">{name}</h3>{prose(shape)}'
            + table([(key, kind, key in shape["required"]) for key, kind in shape["properties"].items()])
            for name, shape in openapi_schema["components"]["schemas"].items()
        ]
        body = "".join(f"<h2>{title}</h2>{''.join(parts)}" for title, parts in sections.items())
        head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>pitsim API</title><style>{STYLE}</style>'
        schema = '<p>For tools: <a href="/docs/openapi.json">openapi.json</a>.</p>'
        return f"{head}<h1>pitsim {escape(info['version'])}: HTTP API</h1>{prose(info)}{schema}{body}</html>".encode()


def route_text(method: str, path: str, route: Schema) -> str:
    rows = [(each["name"], each["schema"], each["required"]) for each in route.get("parameters", ())]
    answer = next(response for status, response in route["responses"].items() if status.startswith("2"))
    for label, part in (("Body", route.get("requestBody", {})), ("Answer", answer)):
        rows += [(label, content["schema"], True) for content in part.get("content", {}).values()]
    return f"<h3><span>{method.upper()}</span>{escape(path)}</h3>{prose(route)}{table(rows)}"


def table(rows: list[tuple[str, Schema, bool]]) -> str:
    cells = (
        f"<tr><td><code>{escape(name)}</code><td>{type_of(kind)}<td>{'optional' * (not needed)}"
        for name, kind, needed in rows
    )
    return f"<table>{''.join(cells)}</table>"


def type_of(schema: Schema) -> str:
    if "$ref" in schema:
        return '<a href="#{0}">{0}</a>'.format(schema["$ref"].rpartition("/")[2])
    if "oneOf" in schema:
        return " or ".join(map(type_of, schema["oneOf"]))
    if "prefixItems" in schema:
        return f"[{', '.join(map(type_of, schema['prefixItems']))}]"
    if schema.get("items") or schema.get("additionalProperties"):
        return (
            f"list of {type_of(schema['items'])}"
            if schema.get("items")
            else f"map to {type_of(schema['additionalProperties'])}"
        )
    return escape(" or ".join(schema.get("enum", ())) or str(schema.get("format") or schema.get("type", "any")))


def prose(part: Schema) -> str:
    text = re.sub(r"`(.+?)`", r"<code>\1</code>", escape(part.get("description", "")))
    return "".join(f"<p>{paragraph}</p>" for paragraph in text.split("\n\n") if paragraph)
