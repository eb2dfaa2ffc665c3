//! How credentials are got, and how they are kept fresh.

mod accounts;
mod callback;
mod login;
mod pending;
mod tokens;
mod well_known;

pub(crate) use accounts::Accounts;
pub use callback::Callback;
pub(crate) use login::Logins;
pub use login::Prompter;
pub use pending::PendingLogin;

use plugbay_types::{Error, ErrorKind};
pub(crate) use tokens::Tokens;
pub use well_known::WellKnown;

fn refused(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Auth, why)
}
