"""A site's equipment. Every kind has the same page, drawn from its schema."""

from copy import deepcopy
from dataclasses import dataclass

from starlette.exceptions import HTTPException
from starlette.responses import Response

from advisor.app.fields import FormField, label_of, site_schema
from advisor.app.forms import Form, Keys
from advisor.app.pages.visit import SITE, Visit, go, route
from advisor.app.values import Schema
from advisor.scenario.schema import KINDS


@dataclass(frozen=True)
class EquipmentKind:
    key: str
    label: str
    about: str
    table: Schema


def equipment(visit: Visit) -> Response:
    kinds = [_kind(key) for key in KINDS]
    owned = [
        (
            kind,
            number,
            _name(kind, asset),
            [field for field in _fields(visit, kind, number, asset) if field.saved is not None],
        )
        for kind in kinds
        for number, asset in enumerate(visit.site.get(kind.key, []))
    ]
    return visit.page("equipment.html", kinds=kinds, owned=owned)


def edit(visit: Visit) -> Response:
    """An asset by its place among those of its kind, or a new one."""
    kind, start = _kind(visit.request.path_params["kind"]), deepcopy(visit.keys)
    is_new = "number" not in visit.request.path_params
    number = len(visit.site.get(kind.key, [])) if is_new else _number(visit, kind)
    assets = start["site"][visit.place].setdefault(kind.key, [])
    if is_new:
        # Two of a kind cannot both go by its default name.
        assets.append({"name": f"{_name(kind, {})} {number + 1}"} if number else {})
    form = Form(sorted(_fields(visit, kind, number, assets[number]), key=_rank))
    if visit.submit(form, start):
        return go(f"{visit.site_url}/equipment?saved")
    return visit.page("asset.html", form=form, kind=kind, name="" if is_new else _name(kind, assets[number]))


def delete(visit: Visit) -> Response:
    kind = _kind(visit.request.path_params["kind"])
    number, back = _number(visit, kind), f"{visit.site_url}/equipment"
    assets = visit.site[kind.key]
    if not visit.posted:
        return visit.confirm(f"Delete “{_name(kind, assets[number])}”?", "Earlier runs keep it.", back)
    del assets[number]
    if not assets:
        del visit.site[kind.key]
    visit.save()
    return go(back)


def _kind(key: str) -> EquipmentKind:
    if key not in KINDS:
        raise HTTPException(404)
    schema = site_schema()["properties"][key]
    return EquipmentKind(key, label_of(key, schema), schema["items"]["description"].replace("`", ""), schema["items"])


def _number(visit: Visit, kind: EquipmentKind) -> int:
    number: int = visit.request.path_params["number"]
    if number >= len(visit.site.get(kind.key, [])):
        raise HTTPException(404)
    return number


def _fields(visit: Visit, kind: EquipmentKind, number: int, asset: Keys) -> list[FormField]:
    return visit.fields(kind.table, asset, ("site", visit.place, kind.key, number))


def _name(kind: EquipmentKind, asset: Keys) -> str:
    return str(asset.get("name", kind.table["properties"]["name"].get("default", kind.label)))


def _rank(field: FormField) -> tuple[bool, ...]:
    """The name and what must be given come first, and tables last."""
    return field.path[-1] != "name", not field.required, bool(field.fields), bool(field.default)


routes = [
    route(f"{SITE}/equipment", equipment, "GET"),
    route(f"{SITE}/equipment/{{kind}}/new", edit),
    route(f"{SITE}/equipment/{{kind}}/{{number:int}}", edit),
    route(f"{SITE}/equipment/{{kind}}/{{number:int}}/delete", delete),
]
