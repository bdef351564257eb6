import type { Summary } from "@muster/model";
import { useApi } from "../../api/queries.ts";
import { Card, Loaded, Meter, Page } from "../../ui/index.ts";

export function FleetPage() {
  const summary = useApi<Summary>("/v1/summary");
  return (
    <Page title="Fleet">
      <Card title="Compliance">
        <Loaded result={summary}>{({ states }) => <Meter parts={states} />}</Loaded>
      </Card>
    </Page>
  );
}
