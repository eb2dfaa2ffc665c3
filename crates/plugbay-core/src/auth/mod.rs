//! How credentials are got, and how they are kept fresh.

mod accounts;
mod callback;
mod login;
mod pending;
mod tokens;
mod well_known;

pub(crate) use accounts::Accounts;
pub(crate) use login::Logins;
pub use login::Prompter;
pub use pending::PendingLogin;
use plugbay_types::plugin::{Login, LoginStep};
use plugbay_types::{Error, ErrorKind};
pub(crate) use tokens::Tokens;
pub use well_known::WellKnown;

use crate::provider::Provider;

/// What an `auth` hook starts from.
pub(crate) fn blank_login(provider: &Provider, step: LoginStep) -> Login {
    let mut login = Login::default();
    login.provider.clone_from(&provider.id);
    login.options.clone_from(&provider.public_options);
    login.step = step;
    login
}

fn refused(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Auth, why)
}
