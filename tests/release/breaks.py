"""Lists what a program that was written against an old interface would miss in a new one."""

import math

LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
# Whether one of these accepts all that another does cannot be told here, so none may change.
OPAQUE = ("pattern", "multipleOf", "uniqueItems", "allOf", "not", "if", "dependentRequired")
TYPES = ("null", "boolean", "number", "string", "array", "object")


def in_names(old, new, where=""):
    """Compare descriptions of commands or Python names: all stays, and nothing more is required."""
    if isinstance(old, list):
        yield from (f"{where}: {item} is gone" for item in old if item not in new)
    elif not isinstance(old, dict):
        if old != new:
            yield f"{where}: was {old}, is {new}"
    else:
        for key, value in old.items():
            if key in new:
                yield from in_names(value, new[key], f"{where} {key}")
            elif key not in ("required", "choices"):
                yield f"{where}: {key} is gone"
        if "choices" in new and "choices" not in old:
            yield f"{where}: takes fewer values"
        for key, value in new.items():
            needed = isinstance(value, dict) and value.get("required")
            if needed and not old.get(key, {}).get("required"):
                yield f"{where}: {key} is now required"


def in_models(old, new):
    return Schemas(old, new, sent=True).compare(old, new, "")


def in_openapi(old, new):
    sent, received = Schemas(old, new, sent=True), Schemas(old, new, sent=False)
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            where, after = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if after is None:
                yield f"{where} is gone"
                continue
            # Generated clients name their functions after the operation.
            if before["operationId"] != after["operationId"]:
                yield f"{where}: has another operationId"
            ways, ways_now = (operation.get("security") or [{}] for operation in (before, after))
            if {} not in ways_now and any(way not in ways_now for way in ways):
                yield f"{where}: needs other credentials"
            yield from sent.compare(_parameters(before), _parameters(after), where)
            body, body_now = before.get("requestBody", {}), after.get("requestBody", {})
            if body_now.get("required") and not body.get("required"):
                yield f"{where}: a body is now required"
            yield from _in_content(sent, body, body_now, f"{where} body")
            for code, response in before["responses"].items():
                if (now := after["responses"].get(code)) is None:
                    yield f"{where}: response {code} is gone"
                else:
                    yield from _in_content(received, response, now, f"{where} {code}")


def _parameters(operation):
    """Describe an operation's parameters as the fields of one object."""
    named = {
        f"{p['in']}:{p['name'].lower() if p['in'] == 'header' else p['name']}": p
        for p in operation.get("parameters", [])
    }
    return {
        "type": "object",
        "properties": {name: parameter["schema"] for name, parameter in named.items()},
        "required": [name for name, parameter in named.items() if parameter.get("required")],
    }


def _in_content(schemas, old, new, where):
    for media, content in old.get("content", {}).items():
        if (now := new.get("content", {}).get(media)) is None:
            yield f"{where}: {media} is gone"
        else:
            yield from schemas.compare(content.get("schema", {}), now.get("schema", {}), where)


class Schemas:
    """Compares the JSON schemas of two documents, for data that a client has `sent`, or receives.

    Either way every field, type and listed value stays. What is sent may not be narrowed, and
    what is received may not go missing or take a new type.
    """

    def __init__(self, old_document, new_document, *, sent):
        self._old, self._new, self._sent = old_document, new_document, sent
        self._open = set()

    def compare(self, old, new, where):
        pair = (id(old), id(new))
        if pair in self._open:  # A schema that contains itself.
            return []
        self._open.add(pair)
        found = list(self._in_choices(old, new, where))
        self._open.remove(pair)
        return found

    def _in_choices(self, old, new, where):
        if isinstance(old, dict) and isinstance(new, dict) and self._sent:
            default = old.get("default")
            if default is not None and not isinstance(default, dict):
                yield from in_names(default, new.get("default", default), f"{where} default")
        before, after = _forms(old, self._old), _forms(new, self._new)
        for form in before:
            tries = [list(self._in_form(form, now, where)) for now in after if _fits(form, now)]
            if tries:
                yield from min(tries, key=len)
            elif self._sent or form["type"] != "null":
                yield f"{where}: {form.get('const', form['type'])} is gone"
        if not self._sent:
            kinds = {form["type"] for form in before}
            kinds |= {"integer"} if "number" in kinds else set()
            for kind in sorted({form["type"] for form in after} - kinds):
                yield f"{where}: may now be {kind}"

    def _in_form(self, old, new, where):
        if self._sent and "const" not in old:
            yield from (f"{where}: {key} is narrower" for key in _narrowed(old, new))
        fields, fields_now = old.get("properties", {}), new.get("properties", {})
        for name, field in fields.items():
            if name in fields_now:
                yield from self.compare(field, fields_now[name], f"{where}.{name}")
            else:
                yield f"{where}.{name} is gone"
        needed, needed_now = set(old.get("required", [])), set(new.get("required", []))
        if self._sent:
            yield from (f"{where}.{name} is now required" for name in sorted(needed_now - needed))
        else:
            yield from (f"{where}.{name} may be missing" for name in sorted(needed - needed_now))
        for key in ("items", "additionalProperties", "propertyNames"):
            inner, inner_now = old.get(key, True), new.get(key, True)
            if isinstance(inner, dict) or (self._sent and inner and inner_now is not True):
                yield from self.compare(inner, inner_now, f"{where}[]")
        places, places_now = old.get("prefixItems", []), new.get("prefixItems", [])
        for place in range(max(len(places), len(places_now))):
            item = places[place] if place < len(places) else old.get("items", True)
            now = places_now[place] if place < len(places_now) else new.get("items", True)
            yield from self.compare(item, now, f"{where}[{place}]")


def _forms(schema, document):
    """Split a schema into alternatives that have one type each, and at most one listed value."""
    if isinstance(schema, bool):
        return _forms({}, document) if schema else []
    rest = {key: value for key, value in schema.items() if key not in ("$ref", "anyOf", "oneOf")}
    if "$ref" in schema:
        target = document
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        return _forms(target | rest, document)
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return [form for choice in choices for form in _forms(rest | choice, document)]
    kinds = schema.get("type", TYPES)
    values = [{"const": value} for value in schema.get("enum", [])] or [{}]
    kinds = [kinds] if isinstance(kinds, str) else kinds
    return [schema | value | {"type": kind} for kind in kinds for value in values]


def _fits(old, new):
    if "const" in new and ("const" not in old or old["const"] != new["const"]):
        return False
    return old["type"] == new["type"] or (old["type"], new["type"]) == ("integer", "number")


def _narrowed(old, new):
    for keys, sign in ((LOWER, 1), (UPPER, -1)):
        closed, strict, *sizes = keys
        before, after = (
            [(sign * form[key], key == strict) for key in (closed, strict) if key in form]
            for form in (old, new)
        )
        if after and (not before or max(after) > max(before)):
            yield closed
        unlimited = 0 if sign > 0 else math.inf
        yield from (k for k in sizes if sign * new.get(k, unlimited) > sign * old.get(k, unlimited))
    yield from (key for key in OPAQUE if key in new and new[key] != old.get(key))
