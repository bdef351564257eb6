import { useParam } from "../../router.tsx";
import { Page, Tabs } from "../../ui/index.ts";
import { Letters } from "./letters.tsx";
import { ParkedEvents } from "./parked-events.tsx";

export function DeadLettersPage() {
  const parked = useParam("tab")[0] === "parked";
  return (
    <Page
      title="Dead letters"
      description="What Muster gave up on, so that it would hold up no other device."
    >
      <Tabs
        label="Dead letters"
        tabs={[
          { to: "/dead-letters", text: "Messages", current: !parked },
          { to: "/dead-letters?tab=parked", text: "Parked hub events", current: parked },
        ]}
      />
      {parked ? <ParkedEvents /> : <Letters />}
    </Page>
  );
}
