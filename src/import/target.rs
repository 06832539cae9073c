//! Reads a target as optimisers write it: a PowSyBl action list, bare or in ToOp's wrapper.

use serde_json::Value;

use super::unless_any;
use crate::diagnostic::Diagnostic;

/// A switch, a branch or one side of a branch, by the grid file's identifier, and the position in which it must end.
#[derive(Clone, Debug)]
pub struct Action {
    pub element: String,
    pub opens: bool,
}

/// Stands between the identifier of a branch and the number of one of its ends.
pub const SIDE: &str = " side ";

const WRAPPER: &str = "/forced-actions/preventive-actions-list";

/// The actions in a text, in its order. None if it is no list of actions, as a grid file is not.
pub fn read(name: &str, text: &str) -> Result<Option<Vec<Action>>, Vec<Diagnostic>> {
    let document: Value =
        serde_json::from_str(text).map_err(|error| Diagnostic::error(format!("{name} is not valid JSON: {error}")))?;
    if super::openrao::is_result(&document) {
        let error = Diagnostic::error(format!("{name} is an OpenRAO result, which only names its actions"));
        return Err(error.hint("give the file that defines them with `--crac FILE`").into());
    }
    let Some(list) = document.pointer(WRAPPER).unwrap_or(&document).get("actions") else {
        let has_no_list = Diagnostic::error(format!("{name} has no preventive actions under `forced-actions`"));
        return if document.get("forced-actions").is_some() { Err(has_no_list.into()) } else { Ok(None) };
    };
    let list = list.as_array().ok_or_else(|| Diagnostic::error(format!("{name}: `actions` is not a list")))?;
    let (mut actions, mut errors) = (Vec::new(), Vec::new());
    for (number, entry) in (1..).zip(list) {
        if let Err(cause) = add(entry, &mut actions) {
            let id = entry.get("id").and_then(Value::as_str).map_or(String::new(), |id| format!(" (`{id}`)"));
            errors.push(Diagnostic::error(format!("{name}: action {number}{id} {cause}")));
        }
    }
    unless_any(errors).map(|()| Some(actions))
}

fn add(entry: &Value, actions: &mut Vec<Action>) -> Result<(), String> {
    let text = |field: &str| entry.get(field).and_then(Value::as_str).ok_or(format!("has no text `{field}`"));
    let flag = |field: &str| entry.get(field).and_then(Value::as_bool).ok_or(format!("needs `{field}`: true or false"));
    let mut on_sides = |element: &str, sides: &[(usize, bool)]| {
        actions.extend(sides.iter().map(|&(side, opens)| Action { element: format!("{element}{SIDE}{side}"), opens }));
        Ok(())
    };
    let (element, opens) = match text("type")? {
        "SWITCH" => (text("switchId")?, flag("open")?),
        "TERMINALS_CONNECTION" if entry.get("side").is_some_and(|side| !side.is_null()) => {
            let side = ["ONE", "TWO", "THREE"].iter().position(|side| text("side") == Ok(side));
            let side = side.ok_or("needs `side`: ONE, TWO or THREE")?;
            return on_sides(text("elementId")?, &[(side + 1, flag("open")?)]);
        }
        "TERMINALS_CONNECTION" => (text("elementId")?, flag("open")?),
        "LINE_CONNECTION" if flag("openSide1")? != flag("openSide2")? => {
            return on_sides(text("lineId")?, &[(1, flag("openSide1")?), (2, flag("openSide2")?)]);
        }
        "LINE_CONNECTION" => (text("lineId")?, flag("openSide1")?),
        "MULTIPLE_ACTIONS" => {
            let inner = entry.get("actions").and_then(Value::as_array).ok_or("has no list `actions`")?;
            return inner
                .iter()
                .try_for_each(|inner| add(inner, actions).map_err(|cause| format!("holds one that {cause}")));
        }
        other => {
            return Err(format!("is of the type {other}, but a target can only open and close switches and branches"));
        }
    };
    actions.push(Action { element: element.into(), opens });
    Ok(())
}
