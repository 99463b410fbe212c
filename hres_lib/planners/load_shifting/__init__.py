"""Load shifting: when flexible loads run, and which are shed (Nyong-Bassey and Epemu, 2022)."""
