"""The study in Zhu, Dai, Gui, Dai, Wang and Adachi's paper on structured matching pursuit, run again."""
