import type { Trend, TrendRange } from "@muster/model";
import { type PointerEvent, useState } from "react";
import { useApi } from "../../api/queries.ts";
import { count, words } from "../../format.ts";
import { useParam } from "../../router.tsx";
import { Card, Loaded, Segmented, toneOf } from "../../ui/index.ts";
import { areaOf, LAYERS, layOut } from "./chart.ts";

const RANGES: TrendRange[] = ["1h", "24h", "7d", "30d"];
const MINUTE_MS = 60_000;

function clockFor(spanMs: number): Intl.DateTimeFormat {
  return new Intl.DateTimeFormat(undefined, {
    ...(spanMs > 12 * 60 * MINUTE_MS && { month: "short", day: "numeric" }),
    hour: "numeric",
    minute: "2-digit",
    ...(spanMs < 5 * MINUTE_MS && { second: "2-digit" }),
  });
}

function Chart({ trend }: { trend: Trend }) {
  const { slices, start, end, top } = layOut(trend);
  const [chosen, setChosen] = useState<number>();
  const index = Math.min(chosen ?? slices.length, slices.length - 1);
  const slice = slices[index];
  if (!slice) return null;

  const clock = clockFor(end - start);
  const { states, time } = slice.sample;
  const when = index === slices.length - 1 ? "Now" : clock.format(Date.parse(time));

  function point({ currentTarget, clientX }: PointerEvent) {
    const { left, width } = currentTarget.getBoundingClientRect();
    const found = slices.findIndex(({ to }) => to >= (clientX - left) / width);
    setChosen(found < 0 ? undefined : found);
  }

  return (
    <div className="chart">
      <div className="y-axis" aria-hidden>
        <span>{count(top)}</span>
        <span>{count(top / 2)}</span>
        <span>0</span>
      </div>
      <div className="plot" onPointerMove={point} onPointerLeave={() => setChosen(undefined)}>
        <svg viewBox="0 0 1 1" preserveAspectRatio="none" aria-hidden="true">
          <path className="grid" d="M0 0H1M0 .5H1M0 1H1" />
          {LAYERS.map((layer) => (
            <path key={layer} className={`area tone-${toneOf(layer)}`} d={areaOf(slices, layer, top)} />
          ))}
          {chosen !== undefined && <path className="cursor" d={`M${slice.to} 0V1`} />}
        </svg>
        {/* The chart for the keyboard and for screen readers: arrow keys step through the samples. */}
        <input
          type="range"
          className="unseen"
          aria-label="Time"
          aria-valuetext={`${when}: ${LAYERS.map((layer) => `${count(states[layer])} ${layer}`).join(", ")}`}
          max={slices.length - 1}
          value={index}
          onChange={({ target }) => setChosen(target.valueAsNumber)}
          onBlur={() => setChosen(undefined)}
        />
      </div>
      <div className="x-axis" aria-hidden>
        <span>{clock.format(start)}</span>
        <span>{clock.format((start + end) / 2)}</span>
        <span>Now</span>
      </div>
      <div className="legend small">
        {LAYERS.map((layer) => (
          <span key={layer} className={`tone-${toneOf(layer)}`}>
            <span className="dot" /> <span className="muted">{words(layer)}</span>{" "}
            <strong>{count(states[layer])}</strong>
          </span>
        ))}
        <span className="muted">{chosen !== undefined && when}</span>
      </div>
    </div>
  );
}

export function TrendCard() {
  const [asked, setRange] = useParam("range");
  const range = RANGES.find((known) => known === asked) ?? "1h";
  const trend = useApi<Trend>("/v1/summary/history", { range });
  const options = RANGES.map((known) => [known, known] as const);
  return (
    <Card
      title="Compliance over time"
      actions={<Segmented label="Range" value={range} onChange={setRange} options={options} />}
    >
      <Loaded result={trend}>{(data) => <Chart trend={data} />}</Loaded>
    </Card>
  );
}
