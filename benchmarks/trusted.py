"""The table of trusted populations in the manual."""

import warnings

import kurtz


def entry(name: str, engine: str) -> str:
    ladder = kurtz.converge(name, seed=1, engine=engine, budget=20)
    order = f"; order {ladder.order:.2f} ± {ladder.bias_order.high - ladder.order:.2f}" if ladder.bias_order else ""
    if ladder.trusted_scale is not None:
        return f"{ladder.trusted_people:,.0f} (scale {ladder.trusted_scale:g}), simulated{order}"
    people = ladder.predicted_scale * sum(kurtz.predict(ladder.model).ode.values())
    return (
        f"{people:,.0f} (scale {ladder.predicted_scale:g}), predicted; simulated to scale {ladder.checks[-1].scale:g}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", kurtz.KurtzWarning)
    print("| Model | Gillespie | Agents |\n|---|---|---|")
    for model in ("contact", "idu", "fsw", "sita"):
        print(f"| `{model}` | {entry(model, 'gillespie')} | {entry(model, 'agents')} |", flush=True)
