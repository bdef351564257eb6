import "./catalog.css";
import type { NodeInfo } from "@muster/ddf";
import type { CatalogSummary } from "@muster/model";
import { BookOpen, Search, SearchX } from "lucide-react";
import { HttpStatus, hasStatus } from "../../api/http.ts";
import { useApi, useList } from "../../api/queries.ts";
import { plural } from "../../format.ts";
import { changedUrl, Link, setParams, useParam } from "../../router.tsx";
import { Badge, Card, type Column, Empty, Page, Paged, SearchBox, Table, Toolbar } from "../../ui/index.ts";
import { itemName } from "../vocabulary.ts";
import { NodeDialog } from "./node-dialog.tsx";

const EXAMPLES = ["camera", "password length", "firewall", "active hours"];

function Results({ search }: { search: string }) {
  const list = useList<NodeInfo>("/v1/catalog/nodes", { search, limit: 25 }, { live: false });

  const columns: Column<NodeInfo>[] = [
    {
      header: "Node",
      cell: (node) => (
        <div className="anywhere">
          <Link className="lead" to={changedUrl({ uri: node.uri, cursor: list.cursor })}>
            {itemName({ kind: "setting", key: node.uri })}
          </Link>{" "}
          {node.deprecated && <Badge tone="warn">Deprecated</Badge>}
          <p className="muted small clamp">{node.description ?? node.groupPolicy?.name ?? node.admx?.name}</p>
        </div>
      ),
    },
    { header: "Format", width: "1%", cell: ({ format }) => <span className="chip nowrap">{format}</span> },
  ];
  const none = (
    <Empty icon={SearchX} title="No node matches">
      A node must have every word. Try fewer.
    </Empty>
  );

  return (
    <Paged list={list} empty={none}>
      {(nodes) => <Table label="Nodes" rows={nodes} rowKey={(node) => node.uri} columns={columns} />}
    </Paged>
  );
}

function Invitation() {
  const examples = EXAMPLES.map((q) => (
    <Link key={q} className="button small" to={changedUrl({ q })}>
      {q}
    </Link>
  ));
  return (
    <Empty icon={Search} title="Find a setting" action={<div className="row examples">{examples}</div>}>
      Search by its name, its Group Policy name, or words from its description.
    </Empty>
  );
}

export function CatalogPage() {
  const { data, error } = useApi<CatalogSummary>("/v1/catalog");
  const [q, setQ] = useParam("q");
  const [uri] = useParam("uri");
  const [cursor] = useParam("cursor");
  const size = data ? ` ${plural(data.nodes, "node")} from ${plural(data.files, "DDF file")}.` : "";

  return (
    <Page title="Catalog" description={`The CSP nodes that settings are checked against.${size}`}>
      <Card flush>
        {hasStatus(error, HttpStatus.notFound) ? (
          <Empty icon={BookOpen} title="The server has no catalog">
            Run <code>muster catalog fetch</code> to load Microsoft's DDF files.
          </Empty>
        ) : (
          <>
            <Toolbar>
              <SearchBox label="Search the catalog" value={q} onChange={setQ} />
            </Toolbar>
            {q.trim() ? <Results search={q.trim()} /> : <Invitation />}
          </>
        )}
      </Card>
      {uri && <NodeDialog uri={uri} onClose={() => setParams({ uri: "", cursor })} />}
    </Page>
  );
}
