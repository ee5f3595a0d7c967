from advisor.tariff.files.write import toml_text as toml_text
