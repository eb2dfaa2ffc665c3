use plugbay_types::{Error, ErrorKind};

/// A credential library's error, with every cause that it gives.
pub(super) fn failure(what: &str, error: &dyn std::error::Error) -> Error {
    let causes: Vec<_> = std::iter::successors(Some(error), |error| error.source())
        .map(ToString::to_string)
        .collect();
    Error::new(
        ErrorKind::Auth,
        format!("cannot get {what}: {}", causes.join(": ")),
    )
}
