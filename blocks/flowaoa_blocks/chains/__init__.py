"""The paper's four chains, as subgraphs."""

from pathlib import Path

DE_ESPRIT = Path(__file__).with_name("de_esprit.yaml")
DE_ROOT_MUSIC = Path(__file__).with_name("de_root_music.yaml")
DE_MUSIC = Path(__file__).with_name("de_music.yaml")
DE_MUSIC_OPT = Path(__file__).with_name("de_music_opt.yaml")
