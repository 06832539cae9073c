//! The pieces that pages are made of. Text from a model reaches a page only through `escape` or `scripts`.

pub use crate::diagnostic::counted;

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

pub fn page(title: &str, body: &str) -> String {
    format!(
        include_str!("assets/page.html"),
        title = escape(title),
        style = include_str!("assets/report.css"),
        body = body,
        version = env!("CARGO_PKG_VERSION"),
    )
}

/// The data, in a form that cannot end its element, and the code that draws it.
pub fn scripts(data: &serde_json::Value, code: &[&str]) -> String {
    let data = data.to_string().replace('<', "\\u003c");
    format!("<script id=\"data\" type=\"application/json\">{data}</script>\n<script>\n{}</script>\n", code.concat())
}

pub fn section(id: &str, heading: &str, body: &str) -> String {
    format!("<section id=\"{id}\">\n<h2>{}</h2>\n{body}</section>\n", escape(heading))
}

pub fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>\n", escape(text))
}

pub fn list<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> String {
    let items: String = items.into_iter().map(|item| format!("<li>{}</li>\n", escape(item.as_ref()))).collect();
    format!("<ul>\n{items}</ul>\n")
}

/// Something long, shut on the screen until asked for.
pub fn folded(summary: &str, body: &str) -> String {
    format!("<details><summary>{}</summary>\n{body}</details>\n", escape(summary))
}

/// Large figures, each over its label.
pub fn tiles(tiles: &[(String, &str)]) -> String {
    let tile = |(value, label): &(String, &str)| format!("<div><b>{}</b>{}</div>", escape(value), escape(label));
    format!("<div class=\"tiles\">{}</div>\n", tiles.iter().map(tile).collect::<String>())
}

/// A cell of a table.
pub struct Cell {
    class: &'static str,
    markup: String,
}

impl Cell {
    pub fn text(text: &str) -> Cell {
        Cell::styled("", text)
    }

    pub fn number(text: &str) -> Cell {
        Cell::styled("number", text)
    }

    pub fn styled(class: &'static str, text: &str) -> Cell {
        Cell { class, markup: escape(text) }
    }

    pub fn markup(markup: String) -> Cell {
        Cell { class: "", markup }
    }
}

/// A table whose headings are aligned as the cells of its first row are.
pub fn table<S: AsRef<str>>(headings: &[S], rows: impl IntoIterator<Item = Vec<Cell>>) -> String {
    let rows: Vec<Vec<Cell>> = rows.into_iter().collect();
    let element = |tag: &str, class: &str, markup: &str| match class {
        "" => format!("<{tag}>{markup}</{tag}>"),
        _ => format!("<{tag} class=\"{class}\">{markup}</{tag}>"),
    };
    let heading = |(column, text): (usize, &S)| {
        let is_number = rows.first().and_then(|row| row.get(column)).is_some_and(|cell| cell.class.contains("number"));
        element("th", if is_number { "number" } else { "" }, &escape(text.as_ref()))
    };
    let row = |cells: &Vec<Cell>| {
        format!("<tr>{}</tr>\n", cells.iter().map(|cell| element("td", cell.class, &cell.markup)).collect::<String>())
    };
    format!(
        "<div class=\"scroll\"><table>\n<thead><tr>{}</tr></thead>\n<tbody>\n{}</tbody></table></div>\n",
        headings.iter().enumerate().map(heading).collect::<String>(),
        rows.iter().map(row).collect::<String>(),
    )
}

/// A number to four significant digits.
pub fn figure(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => "–".into(),
        0.0 => "0".into(),
        size if !(1e-4..1e7).contains(&size) => format!("{value:.2e}"),
        size => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
    }
}

/// How a term of the bumpiness is headed.
pub fn term_name(term: &str) -> String {
    if term == "total" { "H".into() } else { crate::formats::order::capitalised(term) }
}
