import type { ApiTokenView, CreatedApiToken, Role } from "@muster/model";
import { KeyRound, Plus } from "lucide-react";
import { useState } from "react";
import { send } from "../../api/http.ts";
import { useIdentity, useList } from "../../api/queries.ts";
import { words } from "../../format.ts";
import {
  Button,
  Card,
  type Column,
  Empty,
  Field,
  Notice,
  Page,
  Paged,
  StateBadge,
  Table,
  Time,
} from "../../ui/index.ts";
import { path } from "../../urls.ts";
import { CreateToken, Lifetime, RevokeToken, textOf } from "./dialogs.tsx";

const ROLES: Record<Role, string> = {
  viewer: "Viewer: reads, and changes nothing",
  operator: "Operator: also applies profiles and sends commands",
  admin: "Admin: also manages tokens, secrets and devices",
};

const create = (form: FormData) =>
  send<CreatedApiToken>("POST", "/v1/tokens", {
    name: textOf(form, "name"),
    role: textOf(form, "role"),
    expiresInSeconds: Number(textOf(form, "expires")),
  });

function NewToken({ onClose }: { onClose(): void }) {
  const usage = (
    <>
      Set it as <code>MUSTER_TOKEN</code>, or sign in here with it.
    </>
  );
  return (
    <CreateToken title="New API token" create={create} usage={usage} onClose={onClose}>
      <Field label="Name" hint="The audit log shows it. Letters, digits and . _ @ -">
        <input name="name" required maxLength={64} autoComplete="off" spellCheck={false} />
      </Field>
      <Field label="Role">
        <select name="role">
          {Object.entries(ROLES).map(([role, text]) => (
            <option key={role} value={role}>
              {text}
            </option>
          ))}
        </select>
      </Field>
      <Lifetime days={90} />
    </CreateToken>
  );
}

const COLUMNS: Column<ApiTokenView>[] = [
  {
    header: "Name",
    cell: ({ name, id }) => (
      <>
        <span className="lead anywhere">{name}</span>
        <p className="muted mono">{id}</p>
      </>
    ),
  },
  { header: "Role", cell: ({ role }) => words(role) },
  { header: "State", cell: ({ state }) => <StateBadge state={state} /> },
  {
    header: "Created",
    cell: ({ createdAt, createdBy }) => (
      <>
        <Time at={createdAt} /> <span className="muted anywhere">by {createdBy}</span>
      </>
    ),
  },
  { header: "Expires", cell: ({ state, expiresAt }) => state !== "revoked" && <Time at={expiresAt} /> },
];

export function ApiTokensPage() {
  const list = useList<ApiTokenView>("/v1/tokens");
  const me = useIdentity().data;
  const [creating, setCreating] = useState(false);
  const [revoking, setRevoking] = useState<ApiTokenView>();

  const revoke: Column<ApiTokenView> = {
    header: "Actions",
    unlabelled: true,
    align: "end",
    cell: (token) =>
      token.state === "active" && (
        <Button small needs="admin" aria-label={`Revoke ${token.name}`} onClick={() => setRevoking(token)}>
          Revoke
        </Button>
      ),
  };
  const none = (
    <Empty icon={KeyRound} title="No API tokens">
      Give each person and each system a token of their own, so that the audit log can tell them apart.
    </Empty>
  );

  return (
    <Page
      title="API tokens"
      description="Named tokens for people and for other systems."
      actions={
        <Button variant="primary" needs="admin" icon={Plus} onClick={() => setCreating(true)}>
          New token
        </Button>
      }
    >
      <Card flush>
        <Paged list={list} empty={none}>
          {(tokens) => (
            <Table label="API tokens" rows={tokens} rowKey={({ id }) => id} columns={[...COLUMNS, revoke]} />
          )}
        </Paged>
      </Card>
      {creating && <NewToken onClose={() => setCreating(false)} />}
      {revoking && (
        <RevokeToken
          name={revoking.name}
          url={path`/v1/tokens/${revoking.id}`}
          onClose={() => setRevoking(undefined)}
        >
          <p>Whoever uses this {revoking.role} token loses access. This cannot be undone.</p>
          {revoking.name === me?.name && revoking.expiresAt === me.expiresAt && (
            <Notice tone="warn">You are signed in with this token, and will be signed out.</Notice>
          )}
        </RevokeToken>
      )}
    </Page>
  );
}
