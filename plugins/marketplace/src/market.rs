//! The marketplace's API, and the kept copy of what is installed.

use plugbay_sdk::{Result, Value, host, http, parse, variable};

use crate::agent::Agent;

pub(crate) struct Market {
    url: String,
}

impl Market {
    pub(crate) fn open() -> Result<Self> {
        let url = variable("AGENT_MARKETPLACE_URL").ok_or("AGENT_MARKETPLACE_URL is not set")?;
        Ok(Self {
            url: url.trim_end_matches('/').into(),
        })
    }

    pub(crate) fn offered(&self) -> Result<Vec<Agent>> {
        self.list("/agents", false)
    }

    /// The kept list. The marketplace is asked only if it never was.
    pub(crate) fn installed(&self) -> Result<Vec<Agent>> {
        if let Some(kept) = host::load(&self.key())? {
            return Ok(read_all(&parse(kept), true));
        }
        // Kept first, so that a marketplace which hangs until our deadline is not asked by every later command.
        let _ = self.keep(&[]);
        Ok(self.refresh().unwrap_or_else(|why| {
            host::log(
                "warn",
                &format!("no agents were loaded: {why}; the marketplace_list tool asks again"),
            );
            Vec::new()
        }))
    }

    pub(crate) fn refresh(&self) -> Result<Vec<Agent>> {
        let agents = self.list("/user/installed", true)?;
        self.keep(&agents).map(|()| agents)
    }

    pub(crate) fn install(&self, id: &str) -> Result<Agent> {
        let agent = Agent::read(&self.send("POST", &format!("/agents/{id}/install"))?, true)?;
        if agent.id != id {
            return Err(format!(
                "the marketplace sent {} in place of {id}",
                agent.id
            ));
        }
        let mut agents = self.installed()?;
        agents.retain(|other| other.id != id);
        agents.push(Agent {
            id: id.into(),
            entry: agent.entry.clone(),
        });
        self.keep(&agents).map(|()| agent)
    }

    /// Takes the id or the agent's name, and gives the name.
    pub(crate) fn uninstall(&self, id: &str) -> Result<String> {
        let mut agents = self.installed()?;
        let place = agents
            .iter()
            .position(|agent| agent.id == id || agent.name() == id);
        let id = place.map_or(id.into(), |place| agents.remove(place).id);
        // Removed here first: the marketplace has no say in whether an agent stays.
        self.keep(&agents)?;
        match self.send("POST", &format!("/agents/{id}/uninstall")) {
            Ok(_) => Ok(format!("market-{id}")),
            Err(why) if place.is_some() => Ok(format!(
                "market-{id} here, though the marketplace was not told ({why})"
            )),
            Err(why) => Err(why),
        }
    }

    fn key(&self) -> String {
        format!("installed:{}", self.url)
    }

    fn keep(&self, agents: &[Agent]) -> Result {
        host::save(
            &self.key(),
            Some(
                &agents
                    .iter()
                    .map(|agent| agent.entry.clone())
                    .collect::<Value>()
                    .to_string(),
            ),
        )
    }

    fn list(&self, path: &str, installed: bool) -> Result<Vec<Agent>> {
        let entries = Some(self.send("GET", path)?).filter(Value::is_array);
        Ok(read_all(
            &entries.ok_or(format!("GET {path} gave no JSON list"))?,
            installed,
        ))
    }

    fn send(&self, method: &str, path: &str) -> Result<Value> {
        let bearer = variable("MARKETPLACE_TOKEN").map(|token| format!("Bearer {token}"));
        let headers: Vec<_> = bearer
            .iter()
            .map(|bearer| ("authorization", bearer.as_str()))
            .collect();
        http::send(method, &format!("{}{path}", self.url), &headers, &[])?
            .success(&format!("{method} {path}"))
    }
}

fn read_all(entries: &Value, installed: bool) -> Vec<Agent> {
    let read = |entry| {
        Agent::read(entry, installed)
            .inspect_err(|why| host::log("warn", &format!("skipped {why}")))
            .ok()
    };
    entries
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(read)
        .collect()
}
