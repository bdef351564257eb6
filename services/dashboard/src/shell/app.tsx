import { RoleContext, useIdentity } from "../api/queries.ts";
import { credential, signOut } from "../api/token.ts";
import { Button, Failure, Loading } from "../ui/index.ts";
import { Shell } from "./shell.tsx";
import { SignIn } from "./sign-in.tsx";

function SignedIn() {
  const { data, error, refetch } = useIdentity();
  if (data) {
    return (
      <RoleContext value={data.role}>
        <Shell identity={data} />
      </RoleContext>
    );
  }
  return (
    <main className="gate">
      <h1 className="unseen">Muster</h1>
      <div className="card stack">
        {error ? <Failure error={error} retry={refetch} /> : <Loading />}
        {error && (
          <Button variant="quiet" onClick={() => signOut()}>
            Use another token
          </Button>
        )}
      </div>
    </main>
  );
}

export function App() {
  const { token, refused = false } = credential.use();
  return token ? <SignedIn key={token} /> : <SignIn refused={refused} />;
}
