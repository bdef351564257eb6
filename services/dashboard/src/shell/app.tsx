import { useIdentity } from "../api/queries.ts";
import { credential } from "../api/token.ts";
import { Failure, Loading } from "../ui/index.ts";
import { Shell } from "./shell.tsx";
import { SignIn } from "./sign-in.tsx";

function SignedIn() {
  const { data, error, refetch } = useIdentity();
  if (data) return <Shell identity={data} />;
  return (
    <main className="gate">
      <h1 className="unseen">Muster</h1>
      <div className="card">{error ? <Failure error={error} retry={refetch} /> : <Loading />}</div>
    </main>
  );
}

export function App() {
  const { token, refused = false } = credential.use();
  return token ? <SignedIn key={token} /> : <SignIn refused={refused} />;
}
