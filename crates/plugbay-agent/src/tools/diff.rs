//! What a tool is about to change in files, for the user to see.

use std::path::PathBuf;
use std::time::Duration;

use plugbay_config::secrets::scrub;
use plugbay_core::Object;
use similar::TextDiff;

use crate::permission::Place;

/// A longer diff is not shown. It is kept with the session, and nobody would read it.
const LONGEST: usize = 200 << 10;
/// After this the diff is still right, but no longer the shortest.
const PATIENCE: Duration = Duration::from_millis(200);

pub(super) struct Rewrite {
    pub(super) path: PathBuf,
    pub(super) before: String,
    pub(super) after: String,
}

/// `filepath` and a unified `diff`, under OpenCode's names. With no rewrite there are none.
pub(super) fn describe(rewrites: &[Rewrite], place: &Place) -> Object {
    let mut described = Object::new();
    let Some(first) = rewrites.first() else {
        return described;
    };
    described.insert("filepath".into(), first.path.display().to_string().into());

    let mut whole = String::new();
    for Rewrite {
        path,
        before,
        after,
    } in rewrites
    {
        let name = place.show(path);
        let lines = TextDiff::configure()
            .timeout(PATIENCE)
            .diff_lines(before, after);
        whole += &lines.unified_diff().header(&name, &name).to_string();
    }
    if whole.len() <= LONGEST {
        described.insert("diff".into(), scrub(&whole).into());
    }
    described
}
