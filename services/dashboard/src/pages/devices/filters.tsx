import type { FailureGroup, Page, ProfileStatus } from "@muster/model";
import { X } from "lucide-react";
import type { FormEvent } from "react";
import { useApi } from "../../api/queries.ts";
import { words } from "../../format.ts";
import { Link, setParams, useAddress } from "../../router.tsx";
import { Button, SearchBox, Select, Toolbar } from "../../ui/index.ts";
import { CHANNELS, DEVICE_STATES, itemName } from "../vocabulary.ts";

const LARGEST_PAGE = { limit: 1000 };

/** The address's parameters, which are also those of the list and of the export. */
export function useDeviceFilter() {
  const { searchParams } = useAddress();
  const one = (name: string) => searchParams.get(name) ?? "";
  const filter = {
    q: one("q").trim(),
    state: one("state"),
    channel: one("channel"),
    profile: one("profile"),
    cause: one("cause"),
    failedIn: one("failedIn"),
    tag: [...new Set(searchParams.getAll("tag"))],
  };
  return { filter, isSet: Object.values(filter).some((value) => value.length > 0), typed: one("q") };
}

function Applied({ text, remove }: { text: string; remove(): void }) {
  return (
    <span className="applied">
      <span title={text}>{text}</span>
      <Button variant="quiet" small icon={X} aria-label={`Remove the filter ${text}`} onClick={remove} />
    </span>
  );
}

function AppliedCause({ id }: { id: string }) {
  const { data } = useApi<Page<FailureGroup>>("/v1/failures", LARGEST_PAGE);
  const group = data?.items.find((other) => other.id === id);
  const text = group ? `${itemName(group)}: ${group.reason}` : "One cause of failure";
  return <Applied text={text} remove={() => setParams({ cause: undefined })} />;
}

export function Filters() {
  const { filter, isSet, typed } = useDeviceFilter();
  const profiles =
    useApi<Page<ProfileStatus>>("/v1/profiles", LARGEST_PAGE, { live: false }).data?.items ?? [];
  const control = (name: "state" | "channel" | "profile") => ({
    label: words(name),
    value: filter[name],
    onChange: (value: string) => setParams({ [name]: value }),
  });

  function addTag(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    setParams({ tag: [...filter.tag, String(new FormData(event.currentTarget).get("tag")).trim()] });
    event.currentTarget.reset();
  }

  return (
    <Toolbar>
      <SearchBox label="Search by id or name" value={typed} onChange={(q) => setParams({ q })} />
      <Select
        {...control("state")}
        options={[["", "Any state"], ...DEVICE_STATES.map((state) => [state, words(state)] as const)]}
      />
      <Select {...control("channel")} options={[["", "Any channel"], ...Object.entries(CHANNELS)]} />
      <Select
        {...control("profile")}
        options={[["", "Any profile"], ...profiles.map(({ name }) => [name, name] as const)]}
      />
      <form onSubmit={addTag}>
        <input
          name="tag"
          aria-label="Add a tag filter"
          placeholder="tag=value"
          title="A tag and its value, such as site=north, and then Enter"
          pattern="[^=]+=.*"
          size={12}
          required
          autoComplete="off"
        />
      </form>
      {isSet && (
        <Link to="/devices" className="button quiet">
          Clear
        </Link>
      )}
      <div className="row all-applied">
        {filter.cause && <AppliedCause id={filter.cause} />}
        {filter.failedIn && (
          <Applied
            text={`Failed in the rollout of ${filter.failedIn}`}
            remove={() => setParams({ failedIn: undefined })}
          />
        )}
        {filter.tag.map((tag) => (
          <Applied
            key={tag}
            text={tag}
            remove={() => setParams({ tag: filter.tag.filter((other) => other !== tag) })}
          />
        ))}
      </div>
    </Toolbar>
  );
}
