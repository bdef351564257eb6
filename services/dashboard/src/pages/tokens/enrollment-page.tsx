import type { CreatedEnrollmentToken, EnrollmentTokenView, NewEnrollmentToken } from "@muster/model";
import { Plus, Ticket } from "lucide-react";
import { useState } from "react";
import { send } from "../../api/http.ts";
import { useList } from "../../api/queries.ts";
import { count } from "../../format.ts";
import {
  Button,
  Card,
  type Column,
  Empty,
  Field,
  Page,
  Paged,
  StateBadge,
  Table,
  Time,
} from "../../ui/index.ts";
import { path } from "../../urls.ts";
import { tagFilters } from "../devices/tags.ts";
import { CreateToken, Lifetime, RevokeToken, textOf } from "./dialogs.tsx";
import { readTagLines } from "./tag-lines.ts";

async function create(form: FormData) {
  const uses = textOf(form, "uses");
  const token: NewEnrollmentToken = {
    name: textOf(form, "name") || undefined,
    tags: readTagLines(String(form.get("tags") ?? "")),
    uses: uses === "" ? undefined : Number(uses),
    deviceId: textOf(form, "deviceId") || undefined,
    expiresInSeconds: Number(textOf(form, "expires")),
  };
  return send<CreatedEnrollmentToken>("POST", "/v1/enrollment-tokens", token);
}

const USAGE =
  "On the device, open Settings, Accounts, Access work or school, “Enroll only in device management”, and type the token into the sign-in page.";

function NewToken({ onClose }: { onClose(): void }) {
  return (
    <CreateToken title="New enrollment token" create={create} usage={USAGE} onClose={onClose}>
      <Field label="Name" hint="Optional.">
        <input name="name" maxLength={100} autoComplete="off" />
      </Field>
      <Field label="Tags" hint="One to a line. Each device gets them, and so the profiles that target them.">
        <textarea name="tags" rows={2} className="mono" placeholder="role=kiosk" spellCheck={false} />
      </Field>
      <Field label="Uses" hint="Empty for no limit, or for one use if it is for one device.">
        <input name="uses" type="number" min={1} max={1_000_000} />
      </Field>
      <Field
        label="Only for the device"
        hint="Optional. The token may then take over this id, if it is in use."
      >
        <input name="deviceId" autoComplete="off" spellCheck={false} />
      </Field>
      <Lifetime days={7} />
    </CreateToken>
  );
}

const nameOf = ({ name, id }: EnrollmentTokenView) => name ?? id;

const COLUMNS: Column<EnrollmentTokenView>[] = [
  {
    header: "Name",
    cell: ({ name, id, deviceId }) => (
      <>
        <span className={name ? "lead anywhere" : "muted"}>{name ?? "Unnamed"}</span>
        <p className="muted mono">{id}</p>
        {deviceId && <p className="muted small anywhere">Only for {deviceId}</p>}
      </>
    ),
  },
  { header: "State", cell: ({ state }) => <StateBadge state={state} /> },
  {
    header: "Tags",
    cell: ({ tags }) => (
      <div className="row">
        {tagFilters(tags).map((tag) => (
          <span key={tag} className="chip">
            {tag}
          </span>
        ))}
      </div>
    ),
  },
  {
    header: "Used",
    cell: ({ used, uses }) => (
      <span className="nowrap">
        {count(used)}
        <span className="muted">{uses === null ? ", no limit" : ` of ${count(uses)}`}</span>
      </span>
    ),
  },
  { header: "Expires", cell: ({ state, expiresAt }) => state !== "revoked" && <Time at={expiresAt} /> },
];

export function EnrollmentPage() {
  const list = useList<EnrollmentTokenView>("/v1/enrollment-tokens");
  const [creating, setCreating] = useState(false);
  const [revoking, setRevoking] = useState<EnrollmentTokenView>();

  const revoke: Column<EnrollmentTokenView> = {
    header: "Actions",
    unlabelled: true,
    align: "end",
    cell: (token) =>
      token.state === "active" && (
        <Button small needs="admin" aria-label={`Revoke ${nameOf(token)}`} onClick={() => setRevoking(token)}>
          Revoke
        </Button>
      ),
  };
  const none = (
    <Empty icon={Ticket} title="No enrollment tokens">
      Make one, and type it into a Windows device to bring that device under management.
    </Empty>
  );

  return (
    <Page
      title="Enrollment tokens"
      description="With one of these, a Windows device enrolls through its built-in MDM client."
      actions={
        <Button variant="primary" needs="admin" icon={Plus} onClick={() => setCreating(true)}>
          New token
        </Button>
      }
    >
      <Card flush>
        <Paged list={list} empty={none}>
          {(tokens) => (
            <Table
              label="Enrollment tokens"
              rows={tokens}
              rowKey={({ id }) => id}
              columns={[...COLUMNS, revoke]}
            />
          )}
        </Paged>
      </Card>
      {creating && <NewToken onClose={() => setCreating(false)} />}
      {revoking && (
        <RevokeToken
          name={nameOf(revoking)}
          url={path`/v1/enrollment-tokens/${revoking.id}`}
          onClose={() => setRevoking(undefined)}
        >
          <p>No further device can enroll with it. Those that did stay enrolled.</p>
        </RevokeToken>
      )}
    </Page>
  );
}
