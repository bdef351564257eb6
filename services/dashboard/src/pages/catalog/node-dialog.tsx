import type { NodeInfo } from "@muster/ddf";
import { useApi } from "../../api/queries.ts";
import { CopyButton, Dialog, Facts, Loaded } from "../../ui/index.ts";

function Choices({ allowed }: NodeInfo) {
  if (!allowed || !("choices" in allowed)) return null;
  return (
    <>
      <h3>{allowed.type === "Flag" ? "Flags, which add up" : "Values"}</h3>
      <dl className="choices">
        {allowed.choices.map(({ value, description }) => (
          <div key={`${value} ${description}`}>
            <dt className="mono">{value}</dt>
            <dd className="muted">{description}</dd>
          </div>
        ))}
      </dl>
    </>
  );
}

export function NodeDialog({ uri, onClose }: { uri: string; onClose(): void }) {
  const node = useApi<NodeInfo & { facts: [string, string][] }>("/v1/catalog/node", { uri }, { live: false });
  return (
    <Dialog wide title={uri.slice(uri.lastIndexOf("/") + 1)} onClose={onClose}>
      <div className="row unbroken">
        <pre className="grow">{uri}</pre>
        <CopyButton text={uri} label="Copy URI" />
      </div>
      <Loaded result={node}>
        {(loaded) => (
          <>
            {loaded.description && <p className="node-description">{loaded.description}</p>}
            <Facts of={loaded.facts} />
            <Choices {...loaded} />
          </>
        )}
      </Loaded>
    </Dialog>
  );
}
