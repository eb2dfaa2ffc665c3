//! The project's files, and no others.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use axum::Json;
use axum::extract::Query;
use axum::http::StatusCode;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_config::files;
use plugbay_core::{Error, ErrorKind, Object};
use plugbay_types::text;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::context::{Api, Context};
use plugbay_gateway::{Refusal, Reply};
use plugbay_gateway::{Routes, routes};

const USUAL_FOUND: usize = 100;
const MOST_FOUND: usize = 1000;

pub(crate) fn mount(routes: &mut Routes, context: &Arc<Context>) {
    routes! { routes, context;
        "GET /file?path": () => Vec<Object> = list, "A folder's entries";
        "GET /file/content?path": () => Object = content, "A file's content";
        "GET /find/file?query&[limit]": () => Vec<String> = find, "Files whose path holds a text";
    }
}

#[derive(Deserialize)]
struct Wanted {
    #[serde(alias = "query", default)]
    path: String,
    limit: Option<usize>,
}

/// Where a path really leads, if that is in the project.
pub(crate) fn inside(api: &Api, path: &Path) -> Result<PathBuf, Refusal> {
    let core = api.live.latest();
    let outside = || {
        Refusal::with_status(
            StatusCode::FORBIDDEN,
            Error::bad_request("that path is outside the project"),
        )
    };
    let (directory, root) = core
        .environment()
        .directory()
        .zip(core.environment().project())
        .ok_or_else(outside)?;
    let path = directory.join(path);
    match path.canonicalize() {
        Ok(real) if real.starts_with(root) => Ok(real),
        // Whether something exists outside the project is not told either.
        Err(_)
            if path.starts_with(root)
                && path.components().all(|step| step != Component::ParentDir) =>
        {
            Err(Error::new(ErrorKind::NotFound, "there is no such file").into())
        }
        _ => Err(outside()),
    }
}

async fn list(api: Api, Query(wanted): Query<Wanted>) -> Reply<Vec<Value>> {
    let folder = inside(&api, wanted.path.as_ref())?;
    let base = inside(&api, "".as_ref())?;
    let mut entries: Vec<_> = folder
        .read_dir()
        .map_err(Error::bad_request)?
        .flatten()
        .filter(|entry| entry.file_name() != ".git")
        .collect();
    entries.sort_by_key(std::fs::DirEntry::file_name);
    let kept: Vec<_> = ignore::WalkBuilder::new(&folder)
        .hidden(false)
        .max_depth(Some(1))
        .build()
        .flatten()
        .map(ignore::DirEntry::into_path)
        .collect();
    let describe = |path: PathBuf| {
        json!({
            "name": path.file_name().map(|name| name.to_string_lossy()),
            "path": path.strip_prefix(&base).unwrap_or(&path).to_string_lossy(),
            "absolute": path.to_string_lossy(),
            "type": if path.is_dir() { "directory" } else { "file" },
            "ignored": !kept.contains(&path),
        })
    };
    Ok(Json(
        entries.iter().map(|entry| describe(entry.path())).collect(),
    ))
}

async fn content(api: Api, Query(wanted): Query<Wanted>) -> Reply<Value> {
    let bytes = files::read(
        &inside(&api, wanted.path.as_ref())?,
        plugbay_gateway::MAX_BODY as u64,
    )?
    .unwrap_or_default();
    Ok(Json(match text::decode_exact(&bytes) {
        Some((text, _)) => {
            json!({"type": "text", "content": plugbay_config::secrets::scrub(&text)})
        }
        None => json!({"type": "binary", "content": STANDARD.encode(bytes), "encoding": "base64"}),
    }))
}

async fn find(api: Api, Query(wanted): Query<Wanted>) -> Reply<Vec<String>> {
    let limit = wanted.limit.unwrap_or(USUAL_FOUND).min(MOST_FOUND);
    let base = inside(&api, "".as_ref())?;
    let wanted = wanted.path.to_lowercase();
    let find = move || {
        let files = ignore::Walk::new(&base)
            .flatten()
            .filter(|entry| entry.file_type().is_some_and(|kind| kind.is_file()));
        let paths = files
            .filter_map(|entry| Some(entry.path().strip_prefix(&base).ok()?.display().to_string()));
        paths
            .filter(|path| path.to_lowercase().contains(&wanted))
            .take(limit)
            .collect()
    };
    Ok(Json(
        tokio::task::spawn_blocking(find)
            .await
            .map_err(Error::bad_request)?,
    ))
}
