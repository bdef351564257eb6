// The parts that pages are made of.
export { Badge, StateBadge, type Tone, toneOf } from "./badge.tsx";
export { Button, CopyButton, DownloadButton } from "./button.tsx";
export { Dialog } from "./dialog.tsx";
export { Field, SearchBox, Segmented, Select, Toolbar } from "./fields.tsx";
export { Card, Facts, Notice, Page, Tabs } from "./layout.tsx";
export { Meter } from "./meter.tsx";
export { Paged } from "./paged.tsx";
export { Empty, Failure, Loaded, Loading } from "./states.tsx";
export { type Column, Table } from "./table.tsx";
export { Time } from "./time.tsx";
export { toast } from "./toast.tsx";
