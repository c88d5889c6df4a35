//! Importing detailed studies, and exporting settings.
