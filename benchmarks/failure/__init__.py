"""The method `failure` beside FORM, subset sampling and AK-MCS."""
