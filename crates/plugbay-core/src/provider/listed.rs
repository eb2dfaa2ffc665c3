//! Reads a server's own list of models into entries of the catalog's format.

use plugbay_types::{Error, Object, Result, json};
use serde_json::{Value, json};

use super::table::TABLE;

/// The entry of each usable model, by its id.
pub(super) fn entries(list: &Value) -> Result<Object> {
    let models = list["data"]
        .as_array()
        .or(list.as_array())
        .ok_or_else(|| Error::config("its answer is no list of models"))?;
    let mut entries = Object::new();
    for model in models.iter().filter(|model| is_usable(model)) {
        entries.insert(json::text(&model["id"]).into(), entry(model));
    }
    Ok(entries)
}

fn is_usable(model: &Value) -> bool {
    let id = json::text(&model["id"]);
    let mut signs = TABLE.listing.unusable_if.iter();
    !id.is_empty()
        && !id.contains(char::is_control)
        && !signs.any(|(place, value)| model.pointer(place) == Some(value))
}

fn entry(model: &Value) -> Value {
    let format = &TABLE.listing;
    let mut entry = json!({});
    for (field, places) in &format.fields {
        let Some(value) = places
            .iter()
            .filter_map(|place| model.pointer(place))
            .find(|value| !value.is_null())
        else {
            continue;
        };
        let mut more = entry.clone();
        *field
            .split('.')
            .fold(&mut more, |inner, key| &mut inner[key]) = value.clone();
        // A server's odd value costs only that field.
        if serde_json::from_value::<plugbay_config::ModelEntry>(more.clone()).is_ok() {
            entry = more;
        }
    }

    if let Some(efforts @ Value::Array(values)) = model.pointer(&format.efforts)
        && !values.is_empty()
    {
        entry["reasoning"] = true.into();
        entry["reasoning_options"] = json!([{"type": "effort", "values": efforts}]);
    }
    let endpoints = json::items(model.pointer(&format.endpoints).unwrap_or(&Value::Null));
    if let Some((_, protocol)) = format
        .protocols
        .iter()
        .find(|(path, _)| endpoints.iter().any(|served| served == *path))
    {
        entry["protocol"] = protocol.as_str().into();
    }
    entry
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(model: Value) -> Value {
        entries(&json!({"data": [model]})).unwrap().into()
    }

    #[test]
    fn a_context_length_is_found_under_a_servers_own_name() {
        assert_eq!(
            read(json!({"id": "m", "max_model_len": 4096})),
            json!({"m": {"limit": {"context": 4096}}})
        );
    }

    #[test]
    fn a_field_of_the_wrong_type_costs_only_itself() {
        assert_eq!(
            read(json!({"id": "m", "context_length": "long"})),
            json!({"m": {}})
        );
    }

    #[test]
    fn a_model_that_policy_turns_off_is_left_out() {
        assert_eq!(
            read(json!({"id": "m", "policy": {"state": "disabled"}})),
            json!({})
        );
    }

    #[test]
    fn a_web_page_is_no_list() {
        assert!(entries(&Value::Null).is_err());
    }
}
