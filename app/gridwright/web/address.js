// The address names the job that is shown, or the two that are compared, so a link reopens them.

export const linkTo = (...ids) => `#${new URLSearchParams(ids.map((id, at) => [at ? "with" : "job", id]))}`;

export function linkedIds() {
  const given = new URLSearchParams(location.hash.slice(1));
  return given.get("job") ? [given.get("job"), given.get("with")].filter(Boolean) : [];
}

/** Note what is on view, without opening it again. */
export const record = (...ids) => history.pushState(null, "", ids.length ? linkTo(...ids) : location.pathname);

/** Open jobs, even if the address names them already. */
export function visit(...ids) {
  record(...ids);
  dispatchEvent(new HashChangeEvent("hashchange"));
}
