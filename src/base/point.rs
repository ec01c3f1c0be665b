//! A point as the user sees it: by the names of its variables.

/// Values of variables by name, in the order of their declaration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Point(pub(crate) Vec<(String, f64)>);

impl Point {
    /// The value of the variable `name`, such as `"x"` or `"u[2]"`.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// All names and values.
    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(name, value)| (name.as_str(), *value))
    }
}
