//! Skills: folders with a `SKILL.md`, which the model is told of by name and loads when it needs one.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use plugbay_config::markdown::{self, Page, Tree};
use plugbay_core::{Error, Plugbay, Result};

#[derive(Clone)]
pub(crate) struct Skill {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) folder: PathBuf,
    body: String,
}

/// Of two with one name, the one nearer to the working directory counts.
pub(crate) fn all(core: &Plugbay) -> Vec<Skill> {
    let mut skills = IndexMap::new();
    for root in roots(core) {
        for path in Tree::of(&root)
            .pages
            .iter()
            .filter(|path| path.ends_with("SKILL.md"))
        {
            match Skill::read(core, path) {
                Ok(skill) => drop(skills.insert(skill.name.clone(), skill)),
                Err(error) => tracing::warn!("{}", markdown::skipped(&error)),
            }
        }
    }
    skills.into_values().collect()
}

fn roots(core: &Plugbay) -> Vec<PathBuf> {
    let environment = core.environment();
    let mut shared = Vec::new();
    if !environment.flag("DISABLE_EXTERNAL_SKILLS") {
        if !environment.flag("DISABLE_CLAUDE_CODE")
            && !environment.flag("DISABLE_CLAUDE_CODE_SKILLS")
        {
            shared.push(".claude/skills");
        }
        shared.push(".agents/skills");
    }

    let mut roots = Vec::new();
    for folder in environment
        .home()
        .as_deref()
        .into_iter()
        .chain(environment.project_folders())
    {
        roots.extend(shared.iter().map(|name| folder.join(name)));
    }
    for folder in environment.config_folders() {
        roots.extend([folder.join("skill"), folder.join("skills")]);
    }
    roots.extend(
        core.config()
            .skills
            .paths
            .iter()
            .map(|path| environment.resolve(None, path)),
    );
    roots
}

impl Skill {
    fn read(core: &Plugbay, path: &Path) -> Result<Self> {
        // A repository's symlink could name any file of the user's.
        if let Some(root) = core
            .environment()
            .project()
            .filter(|root| path.starts_with(root))
            && path
                .canonicalize()
                .is_ok_and(|real| !real.starts_with(root))
        {
            return Err(Error::config(format!(
                "{} leads outside the project",
                path.display()
            )));
        }
        let page = Page::read(path)?;
        let folder = path.parent().unwrap_or(path);
        let field = |name| {
            page.fields
                .get(name)?
                .as_str()
                .map(|text| text.trim().to_owned())
        };
        Ok(Self {
            name: field("name").unwrap_or_else(|| {
                folder
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into()
            }),
            description: field("description").unwrap_or_default(),
            folder: folder.into(),
            body: page.body,
        })
    }

    pub(crate) fn text(&self) -> String {
        format!(
            "{}\n\nThe files that this skill names are in {}.",
            self.body,
            self.folder.display()
        )
    }
}
