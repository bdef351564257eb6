export type Request =
  | { verb: "Get" | "Delete"; uri: string }
  | {
      verb: "Add" | "Replace" | "Exec";
      uri: string;
      format?: string;
      type?: string;
      data?: string;
      /** `data` is XML that goes out as elements, not as escaped text. */
      embedded?: true;
    }
  | { verb: "Atomic" | "Sequence"; requests: Request[] };

export interface Reply {
  status: number;
  hresult?: number;
  results: { uri: string; format?: string; data: string }[];
  /** Of a group's requests. */
  replies?: Reply[];
}

export interface CheckIn {
  devInfo: Record<string, string>;
  loginStatus?: string;
  /** The URL at which the device reached the server. */
  address?: string;
}

export interface HeardAlert {
  code: number;
  type?: string;
  source?: string;
  data?: string;
}

export interface Parm {
  name: string;
  value: string;
  datatype: "string" | "integer" | "boolean";
}
