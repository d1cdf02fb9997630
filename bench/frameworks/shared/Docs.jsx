import { guide } from './guide.js'

export default function Docs() {
  return <article dangerouslySetInnerHTML={{ __html: guide() }} />
}
