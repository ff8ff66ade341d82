from celldoe.doe import design
from celldoe.driver import save
from celldoe.estimation import fit
from celldoe.models import simulate

test = design("chen2020", soc=0.6, duration=600, engine="reduced")
run = simulate(test.protocol, "chen2020", soc=0.6, scales={"D_s_n": 1.5, "k_p": 0.7}, noise=0.0003)
result = fit(run, "chen2020", soc=0.6)
print(result)  # each parameter as a multiple of the cell's own value, with its interval
save(result, "fit")  # cell.toml, cell.bpx.json, result.json and report.html
